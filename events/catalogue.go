package events

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// The roles of an event.
const (
	RoleRequest  = "request"
	RoleDecision = "decision"
	RoleFact     = "fact"
)

// Type describes one type of event, as its Protobuf message declares it.
type Type struct {
	// Name is the CloudEvents type, such as "tocsin.alert.raised.v1".
	Name    string
	Role    string
	Topics  []string
	Message protoreflect.MessageType
}

type catalogue struct {
	byName    map[string]Type
	byMessage map[protoreflect.FullName]Type
}

var known = sync.OnceValue(func() catalogue {
	c := catalogue{byName: map[string]Type{}, byMessage: map[protoreflect.FullName]Type{}}
	protoregistry.GlobalTypes.RangeMessages(func(m protoreflect.MessageType) bool {
		if o, _ := proto.GetExtension(m.Descriptor().Options(), E_Event).(*EventOptions); o != nil {
			t := Type{Name: o.GetType(), Role: o.GetRole(), Topics: o.GetTopics(), Message: m}
			c.byName[t.Name], c.byMessage[m.Descriptor().FullName()] = t, t
		}
		return true
	})
	return c
})

// Types returns every type of event that this release knows, by name.
func Types() []Type {
	return slices.SortedFunc(maps.Values(known().byName), func(a, b Type) int { return strings.Compare(a.Name, b.Name) })
}

// TypeOf returns the type of event that has this body. Its name is empty if there is none.
func TypeOf(body proto.Message) Type {
	return known().byMessage[proto.MessageName(body)]
}
