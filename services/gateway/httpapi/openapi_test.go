package httpapi

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/schemas"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
)

// These check names. The system tests check real requests and answers against the same file.

type description struct {
	Paths      map[string]map[string]any
	Components struct {
		Schemas map[string]struct{ Properties map[string]any }
	}
}

func readDescription(t *testing.T) (d description) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(schemas.OpenAPI), &d); err != nil {
		t.Fatal(err)
	}
	return d
}

func TestOpenAPIHasEveryRouteAndNoOther(t *testing.T) {
	var described []string
	for path, operations := range readDescription(t).Paths {
		for method := range operations {
			if method != "parameters" {
				described = append(described, strings.ToUpper(method)+" "+path)
			}
		}
	}
	slices.Sort(described)
	served := slices.Sorted(slices.Values(New(t.Context(), &gateway.Gateway{Edge: &edge.Edge{}}, nil).Patterns()))
	if diff := cmp.Diff(described, served); diff != "" {
		t.Errorf("- only in schemas/openapi.yaml, + only served:\n%s", diff)
	}
}

func TestOpenAPIHasEveryMemberHoweverRare(t *testing.T) {
	described := readDescription(t).Components.Schemas
	for name, wire := range map[string]any{
		"Alert": alert{}, "Criteria": criteria{}, "Location": position{}, "Synced": affiliationWarnings{}, "LeftOut": leftOut{}, "RedactedAlert": redactedAlert{}, "Delivery": delivery.Progress{}, "Problem": problem{},
		"Group": group{}, "GroupEmergency": groupEmergency{}, "System": gateway.System{}, "Area": area{},
		"LocationRequest": locationRequest{}, "AreaCrossing": areaCrossing{},
		"UserEntry": userEntry{}, "GroupEntry": groupEntry{}, "EntryName": gateway.EntryName{},
		"Results": cancelResults{}, "Result": edge.Result{}, "Story": timelineBody{}, "Step": timeline.Step{}, "Miss": timeline.Miss{},
	} {
		var members []string
		var collect func(reflect.Type)
		collect = func(of reflect.Type) {
			for field := range of.Fields() {
				if member, _, _ := strings.Cut(field.Tag.Get("json"), ","); field.Anonymous {
					collect(field.Type)
				} else if member != "-" && field.IsExported() {
					members = append(members, member)
				}
			}
		}
		collect(reflect.TypeOf(wire))
		slices.Sort(members)
		if diff := cmp.Diff(slices.Sorted(maps.Keys(described[name].Properties)), members); diff != "" {
			t.Errorf("%s: - only in schemas/openapi.yaml, + only on the wire:\n%s", name, diff)
		}
	}
}
