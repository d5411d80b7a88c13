package main

import (
	"encoding/json"
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tocsin-mcx/tocsin/events"
)

// schema is draft 7 of JSON Schema, which is the one that AsyncAPI builds on.
type schema struct {
	Schema      string             `json:"$schema,omitempty"`
	Comment     string             `json:"$comment,omitempty"`
	Ref         string             `json:"$ref,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Personal    bool               `json:"x-personal,omitempty"`
	Type        string             `json:"type,omitempty"`
	Const       string             `json:"const,omitempty"`
	Format      string             `json:"format,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	AllOf       []*schema          `json:"allOf,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Values      *schema            `json:"additionalProperties,omitempty"`
	Definitions map[string]*schema `json:"definitions,omitempty"`
}

// forms is how Protobuf's JSON mapping writes each scalar and well-known type.
var forms = map[string]schema{
	"string": {Type: "string"}, "bytes": {Type: "string"}, "bool": {Type: "boolean"}, "double": {Type: "number"},
	"int32": {Type: "integer"}, "uint32": {Type: "integer"},
	"int64": {Type: "string", Pattern: "^-?[0-9]+$"}, "uint64": {Type: "string", Pattern: "^[0-9]+$"},
	"google.protobuf.Timestamp": {Type: "string", Format: "date-time"},
	"google.protobuf.Duration":  {Type: "string", Pattern: `^-?[0-9]+(\.[0-9]+)?s$`},
}

func schemaPath(t events.Type) string { return "json/" + t.Name + ".schema.json" }

// jsonSchema describes an event's body in a file that needs no other. No
// field is required, since a zero is left out, and any other is allowed, since a later release may add one.
func (s source) jsonSchema(t events.Type) ([]byte, error) {
	messages, definitions := map[string]protoreflect.MessageDescriptor{}, map[string]*schema{}
	reach(t.Message.Descriptor(), messages)
	for name, m := range messages {
		definitions[name] = &schema{Type: "object", Description: s.comment(m), Properties: map[string]*schema{}}
		for i := range m.Fields().Len() {
			f := m.Fields().Get(i)
			property, err := s.field(f)
			if err != nil {
				return nil, err
			}
			definitions[name].Properties[string(f.Name())] = property
		}
	}
	name := string(t.Message.Descriptor().Name())
	root := definitions[name]
	delete(definitions, name)
	root.Schema, root.Comment, root.Title, root.Definitions = "http://json-schema.org/draft-07/schema#", notice, t.Name, definitions
	text, err := json.MarshalIndent(root, "", "  ")
	return append(text, '\n'), err
}

func (s source) field(f protoreflect.FieldDescriptor) (*schema, error) {
	value := f
	if f.IsMap() {
		value = f.MapValue()
	}
	kind := value.Kind().String()
	if value.Message() != nil {
		kind = string(value.Message().FullName())
	}
	form, known := forms[kind]
	if m := nested(f); m != nil {
		form.Ref = "#/definitions/" + string(m.Name())
	} else if !known {
		return nil, fmt.Errorf("%s is a %s, for which there is no form yet", f.FullName(), kind)
	}
	property := &form
	switch {
	case f.IsMap():
		property = &schema{Type: "object", Values: &form}
	case f.IsList():
		property = &schema{Type: "array", Items: &form}
	case form.Ref != "" && (s.comment(f) != "" || personal(f)):
		property = &schema{AllOf: []*schema{&form}} // draft 7 ignores what stands beside a $ref
	}
	property.Description, property.Personal = s.comment(f), personal(f)
	return property, nil
}
