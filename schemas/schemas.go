// Package schemas holds the descriptions of Tocsin's interfaces.
package schemas

import _ "embed"

// OpenAPI describes the HTTP API, in YAML.
//
//go:embed openapi.yaml
var OpenAPI string
