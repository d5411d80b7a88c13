package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tocsin-mcx/tocsin/events"
)

// catalogue rewrites the tables of a page, each of which stands between a pair of markers.
func (s source) catalogue(page string) ([]byte, error) {
	for name, rows := range map[string][][]string{"topics": topicRows(), "types": s.typeRows(), "personal": personalRows()} {
		begin, end := "<!-- generated: "+name+" -->\n", "<!-- end -->\n"
		before, rest, begun := strings.Cut(page, begin)
		_, after, ended := strings.Cut(rest, end)
		if !begun || !ended {
			return nil, fmt.Errorf("docs/events.md lacks %q, or its %q", begin, end)
		}
		page = before + begin
		for _, row := range slices.Insert(rows, 1, slices.Repeat([]string{"---"}, len(rows[0]))) {
			page += "| " + strings.Join(row, " | ") + " |\n"
		}
		page += end + after
	}
	return []byte(page), nil
}

func topicRows() [][]string {
	rows := [][]string{{"Topic", "Holds", "Key", "Kept"}}
	for _, t := range append(events.Topics(), events.ExpressTopic()) {
		kept := "For ever"
		if t.Retention > 0 {
			kept = fmt.Sprintf("%g h", t.Retention.Hours())
		}
		rows = append(rows, []string{"`" + t.Name + "`", t.Holds, t.Key, kept})
	}
	return rows
}

func (s source) typeRows() [][]string {
	rows := [][]string{{"Type", "Role", "Topic", "Body"}}
	for _, t := range events.Types() {
		var topics []string
		for _, topic := range t.Topics {
			topics = append(topics, shortTopic(topic))
		}
		summary, _, _ := strings.Cut(s.comment(t.Message.Descriptor())+" ", ". ")
		rows = append(rows, []string{
			fmt.Sprintf("[`%s`](../schemas/%s)", t.Name, schemaPath(t)), t.Role, strings.Join(topics, ", "), strings.ReplaceAll(summary, "|", `\|`),
		})
	}
	return rows
}

func personalRows() [][]string {
	messages := map[string]protoreflect.MessageDescriptor{}
	for _, t := range events.Types() {
		reach(t.Message.Descriptor(), messages)
	}
	rows := [][]string{{"Message", "Personal fields"}}
	for _, name := range slices.Sorted(maps.Keys(messages)) {
		var marked []string
		for i, fields := 0, messages[name].Fields(); i < fields.Len(); i++ {
			if personal(fields.Get(i)) {
				marked = append(marked, "`"+string(fields.Get(i).Name())+"`")
			}
		}
		if len(marked) > 0 {
			rows = append(rows, []string{name, strings.Join(marked, ", ")})
		}
	}
	return rows
}
