// Package api holds the contract of gms. The generated Go client is in package gmsv1.
package api

import _ "embed"

// OpenAPI describes the REST routes, in OpenAPI 2.0.
//
//go:embed openapi.swagger.json
var OpenAPI string
