package httpapi

import (
	"io"
	"net/http"

	"github.com/tocsin-mcx/tocsin/schemas"
)

// descriptionRoute serves the API's description, which is the same for everyone and needs no token.
func (s *Server) descriptionRoute() {
	const pattern = "GET /v1/openapi.yaml"
	s.patterns = append(s.patterns, pattern)
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/yaml")
		_, _ = io.WriteString(w, schemas.OpenAPI) // the client has gone
	})
}
