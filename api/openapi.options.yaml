# What the OpenAPI file says beyond the contract. Merging keeps the options of the first file.
openapiOptions:
  file:
    - file: mcptt/gms/v1/event.proto
      option:
        info:
          title: gms
          description: The REST API of gms, a 3GPP MCPTT group management server.
          version: v1
        securityDefinitions:
          security:
            bearer:
              type: TYPE_API_KEY
              in: IN_HEADER
              name: Authorization
              description: The word Bearer, a space and a token.
        security:
          - securityRequirement:
              bearer: {}
        responses:
          default:
            description: A refusal or a failure.
            schema:
              jsonSchema:
                ref: .mcptt.gms.v1.Error
