package pcf

import (
	"encoding/json"
	"fmt"
	"os"
	"path"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/goccy/go-yaml"
)

// API is 3GPP's OpenAPI description of Npcf_PolicyAuthorization.
type API struct{ doc *openapi3.T }

// LoadAPI reads TS29514_Npcf_PolicyAuthorization.yaml. It closes the schemas, which 3GPP leaves
// open to later releases, so that a misspelt member or priority does not pass as an extension.
func LoadAPI(file string) (*API, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var tree any
	if err := yaml.Unmarshal(text, &tree); err != nil {
		return nil, err
	}
	text, err = json.Marshal(closed(tree))
	if err != nil {
		return nil, err
	}
	doc, err := openapi3.NewLoader().LoadFromData(text)
	return &API{doc}, err
}

func closed(node any) any {
	switch n := node.(type) {
	case []any:
		for i := range n {
			n[i] = closed(n[i])
		}
	case map[string]any:
		if ref, _ := n["$ref"].(string); ref != "" && !strings.HasPrefix(ref, "#") {
			return map[string]any{"description": ref} // in a file that is not at hand
		}
		if choices, _ := n["anyOf"].([]any); len(choices) == 2 {
			if known, _ := choices[0].(map[string]any); known["enum"] != nil {
				return known
			}
		}
		for name := range n {
			n[name] = closed(n[name])
		}
		if n["type"] == "object" && n["properties"] != nil {
			n["additionalProperties"] = false
		}
	}
	return node
}

// Check says how a request departs from the description, or returns nil.
func (a *API) Check(r Request) error {
	resource, ok := strings.CutPrefix(path.Dir(r.Path), strings.TrimPrefix(a.doc.Servers[0].URL, "{apiRoot}"))
	item := a.doc.Paths.Find(resource + "/{id}")
	if !ok || item == nil {
		return fmt.Errorf("there is no resource %s", r.Path)
	}
	operation := item.GetOperation(r.Method)
	if operation == nil || operation.RequestBody == nil {
		return fmt.Errorf("%s takes no %s with a body", r.Path, r.Method)
	}
	media := operation.RequestBody.Value.Content.Get(r.Header.Get("Content-Type"))
	if media == nil {
		return fmt.Errorf("%s takes no %s", operation.OperationID, r.Header.Get("Content-Type"))
	}
	var body any
	if err := json.Unmarshal(r.Body, &body); err != nil {
		return err
	}
	return media.Schema.Value.VisitJSON(body)
}
