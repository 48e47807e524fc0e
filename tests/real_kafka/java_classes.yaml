# What Python may ask the expansion service to build by name.
version: v1
allowedClasses:
  - className: org.apache.beam.sdk.extensions.sql.SqlTransform
    allowedConstructorMethods: [query]
