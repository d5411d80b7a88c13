package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"
)

const root = "../../.."

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The golden events are written by the product's encoder, and have every field.
func TestGoldenEventsMeetTheirSchemasWhichNameEveryField(t *testing.T) {
	files, err := generate(root)
	check(t, err)
	compiler := jsonschema.NewCompiler()
	compiler.DefaultDraft(jsonschema.Draft7)
	compiler.AssertFormat()
	for path, content := range files {
		if path == "schemas/asyncapi.yaml" {
			content, err = yaml.YAMLToJSON(content)
			check(t, err)
		} else if !strings.HasSuffix(path, ".json") {
			continue
		} else {
			content = bytes.ReplaceAll(content, []byte(`"properties": {`), []byte(`"additionalProperties": false, "properties": {`))
		}
		document, err := jsonschema.UnmarshalJSON(bytes.NewReader(content))
		check(t, err)
		check(t, compiler.AddResource("mem:///"+path, document))
	}

	paths, _ := filepath.Glob(root + "/events/testdata/*.json")
	if len(paths) == 0 {
		t.Fatal("there are no golden events")
	}
	for _, path := range paths {
		var golden struct{ Headers, Value map[string]any }
		text, err := os.ReadFile(path)
		check(t, err)
		check(t, json.Unmarshal(text, &golden))
		name, _ := golden.Headers["ce_type"].(string)
		for part, value := range map[string]map[string]any{"headers": golden.Headers, "payload": golden.Value} {
			described, err := compiler.Compile("mem:///schemas/asyncapi.yaml#/components/messages/" + name + "/" + part)
			check(t, err)
			if err := described.Validate(value); err != nil {
				t.Errorf("%s: %v", path, err)
			}
			// Each field, in turn, as what none is.
			for field, sound := range value {
				value[field] = []any{[]any{}}
				if described.Validate(value) == nil {
					t.Errorf("%s: anything passes for %s", path, field)
				}
				value[field] = sound
			}
		}
	}
}

func TestCommentsAndPersonalMarksReachTheSchemas(t *testing.T) {
	files, err := generate(root)
	check(t, err)
	var raised schema
	check(t, json.Unmarshal(files["schemas/json/tocsin.alert.raised.v1.schema.json"], &raised))
	fields := raised.Definitions["Alert"].Properties
	if fields["user"].Description == "" || !fields["user"].Personal || fields["revision"].Personal {
		t.Errorf("user is %+v, and revision %+v", fields["user"], fields["revision"])
	}
}
