package main

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// senders is how many users of a group take turns to press.
const senders = 16

// The sizes of the groups that have handsets.
const (
	tiny   = 2
	small  = 100
	medium = 1000
	large  = 10_000
)

func groupID(size int) string     { return fmt.Sprintf("sip:of-%d@bench.example", size) }
func memberID(size, i int) string { return fmt.Sprintf("sip:m%05d.%05d@bench.example", i, size) }
func senderID(size, i int) string { return fmt.Sprintf("sip:s%05d.%05d@bench.example", i, size) }

// The background is users in groups of ten, who have no handsets.
func backgroundUserID(i int) string  { return fmt.Sprintf("sip:user%d@bench.example", i) }
func backgroundGroupID(i int) string { return fmt.Sprintf("sip:ward%d@bench.example", i/10) }

func groups(sizes ...int) stack.Directory {
	d := stack.Directory{}
	for _, size := range sizes {
		var members []string
		for i := range size {
			members = append(members, memberID(size, i))
			d["users"] = append(d["users"], stack.Entry{"id": memberID(size, i), "affiliations": []string{groupID(size)}})
		}
		for i := range senders {
			members = append(members, senderID(size, i))
			d["users"] = append(d["users"], stack.Entry{"id": senderID(size, i), "organization": "Bench", "rights": []string{"alert", "cancel_own_alert"}})
		}
		d["groups"] = append(d["groups"], stack.Entry{"id": groupID(size), "members": members})
	}
	return d
}

func background(users int) stack.Directory {
	d := stack.Directory{}
	var members []string
	for i := range users {
		d["users"] = append(d["users"], stack.Entry{
			"id": backgroundUserID(i), "name": fmt.Sprint("Unit ", i), "organization": fmt.Sprint("Agency ", i/1000), "rights": []string{"alert", "cancel_own_alert"},
		})
		members = append(members, backgroundUserID(i))
		if len(members) == 10 {
			d["groups"], members = append(d["groups"], stack.Entry{"id": backgroundGroupID(i), "members": members}), nil
		}
	}
	return d
}
