package main

import (
	"slices"
	"strings"

	"github.com/goccy/go-yaml"

	"github.com/tocsin-mcx/tocsin/events"
)

type object = map[string]any

func ref(to string) object { return object{"$ref": to} }

func (s source) asyncAPI() ([]byte, error) {
	channels, operations, messages := object{}, object{}, object{}
	for _, topic := range append(events.Topics(), events.ExpressTopic()) {
		carried := object{}
		for _, t := range events.Types() {
			if slices.Contains(t.Topics, topic.Name) {
				carried[t.Name] = ref("#/components/messages/" + t.Name)
			}
		}
		partitions, retention := events.DefaultPartitions, int64(-1)
		if topic.Single {
			partitions = 1
		}
		if topic.Retention > 0 {
			retention = topic.Retention.Milliseconds()
		}
		name := shortTopic(topic.Name)
		binding := object{
			"bindingVersion": "0.5.0", "partitions": partitions,
			"topicConfiguration": object{"cleanup.policy": []string{"delete"}, "retention.ms": retention},
		}
		if topic.Name == events.Express {
			delete(binding, "partitions") // one for each broker
			binding["replicas"] = 1
		}
		channels[name] = object{
			"address": topic.Name, "description": topic.Holds + ". Key: " + topic.Key + ".", "messages": carried,
			"bindings": object{"kafka": binding},
		}
		operations["write_"+name] = object{"action": "send", "channel": ref("#/channels/" + name)}
	}
	for _, t := range events.Types() {
		messages[t.Name] = object{
			"name": t.Name, "description": s.comment(t.Message.Descriptor()), "tags": []object{{"name": t.Role}},
			"payload": ref("./" + schemaPath(t)),
			"headers": &schema{
				Type: "object", AllOf: []*schema{{Ref: "#/components/schemas/envelope"}, {Ref: "#/components/schemas/" + t.Role}},
				Properties: map[string]*schema{"ce_type": {Const: t.Name}},
			},
		}
	}
	text, err := yaml.MarshalWithOptions(yaml.MapSlice{
		{Key: "asyncapi", Value: "3.0.0"},
		{Key: "info", Value: object{
			"title": "Tocsin events", "version": "1",
			"description": "What Tocsin writes to Kafka: CloudEvents in binary mode. Keep the first event of each ce_source and ce_id.",
		}},
		{Key: "defaultContentType", Value: "application/json"},
		{Key: "channels", Value: channels},
		{Key: "operations", Value: operations},
		{Key: "components", Value: object{"messages": messages, "schemas": headers()}},
	}, yaml.IndentSequence(true))
	return append([]byte("# "+notice+"\n"), text...), err
}

func shortTopic(name string) string { return strings.Split(name, ".")[1] }

// headers describes the envelope, and what each role adds to it.
func headers() map[string]*schema {
	text := func(description string) *schema { return &schema{Type: "string", Description: description} }
	return map[string]*schema{
		"envelope": {Type: "object", Required: []string{"ce_specversion", "ce_id", "ce_source", "ce_type"}, Properties: map[string]*schema{
			"ce_specversion": {Const: "1.0"},
			"content-type":   {Const: "application/json"},
			"ce_id":          text("Unique with ce_source. A copy has the same."),
			"ce_source":      text("The service that wrote the event, such as /tocsin/alert. Never a pod."),
			"ce_type":        text("The type. It ends in its version."),
			"ce_time":        {Type: "string", Format: "date-time", Description: "When the writer made the event."},
			"ce_subject":     {Type: "string", Personal: true, Description: "The record's key."},
			"ce_agency":      text("Whose event it is. Absent for the carrier's own, and in a directory without agencies."),
			"traceparent":    text("W3C Trace Context."),
			"tracestate":     text("W3C Trace Context."),
		}},
		events.RoleRequest: {Type: "object", Required: []string{"ce_for"}, Properties: map[string]*schema{
			"ce_for":       text("The services that must each decide the request, separated by commas."),
			"ce_retrykey":  text("Requests that share it within the retry window are one."),
			"ce_directory": text("The version of the directory that the writer had."),
			"ce_level":     text("The feature level under which it was written. Absent means 1."),
		}},
		events.RoleDecision: {Type: "object", Required: []string{"ce_requestid"}, Properties: map[string]*schema{
			"ce_requestid":   text("The ce_id of the request that this answers."),
			"ce_decidedby":   text("primary, standby or backstop."),
			"ce_requesttime": {Type: "string", Format: "date-time", Description: "The ce_time of that request, if it has a ce_level."},
		}},
		events.RoleFact: {Type: "object", Description: "A fact adds no headers."},
	}
}
