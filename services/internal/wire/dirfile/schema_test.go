package dirfile

import (
	"encoding/json"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
)

// The parser names its choices when it meets a word that it does not know.
func TestTheJSONSchemaAndTheManualNameWhatTheParserKnows(t *testing.T) {
	type definition struct {
		Properties map[string]any
		Enum       []string
	}
	var schema struct {
		definition
		Defs map[string]definition `json:"$defs"`
	}
	text, err := os.ReadFile("../../../../schemas/directory.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(text, &schema); err != nil {
		t.Fatal(err)
	}
	manual, err := os.ReadFile("../../../../docs/directory.md")
	if err != nil {
		t.Fatal(err)
	}
	schema.Defs["file"] = schema.definition

	for name, file := range map[string]string{
		"file":     "zzz: 1",
		"agency":   "agencies: [{zzz: 1}]",
		"system":   "lmr_systems: [{zzz: 1}]",
		"area":     "areas: [{zzz: 1}]",
		"point":    "areas: [{center: {zzz: 1}}]",
		"user":     "users: [{zzz: 1}]",
		"right":    "users: [{rights: [zzz]}]",
		"group":    "groups: [{zzz: 1}]",
		"escalate": "groups: [{escalate: {zzz: 1}}]",
	} {
		_, choices, _ := strings.Cut(problemsOf(file), "expected one of ")
		choices, _, _ = strings.Cut(choices, "\n")
		known := slices.Sorted(strings.SplitSeq(choices, ", "))
		inSchema := slices.AppendSeq(schema.Defs[name].Enum, maps.Keys(schema.Defs[name].Properties))
		slices.Sort(inSchema)
		directorytest.WantEqual(t, inSchema, known)
		for _, word := range known {
			if !strings.Contains(string(manual), "`"+word+"`") {
				t.Errorf("docs/directory.md lacks %s", word)
			}
		}
	}
}
