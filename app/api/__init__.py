"""The REST API. `application.create_app` puts it together; `routes` has a file a resource."""
