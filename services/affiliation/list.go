package affiliation

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// clientList is the client that publishes its whole list of groups or aliases. Each group
// and alias names the clients that list it, so that one client's list leaves the others' alone.
type clientList struct {
	// client is empty if the request is no such list, or names no client.
	client string
	// bound reports whether one of the user's SIP clients is signed on.
	bound func(client string) bool
}

func listOf(u User, r machine.Request, replace bool) clientList {
	l := clientList{bound: func(client string) bool { return u.bound(client, r.Made) }}
	if replace {
		l.client = machine.ActorOf(r.Data).GetClient()
	}
	return l
}

// with returns who lists an entry once this client does. It takes over from clients that
// are no longer bound, which bounds the names, and lets a new handset end what its predecessor began.
func (l clientList) with(clients []string) []string {
	return append(slices.DeleteFunc(l.without(clients), func(c string) bool { return !l.bound(c) }), l.client)
}

// without returns who lists an entry once this client does not. A client that is
// not bound still counts: it may be out of coverage, and will not publish again when it returns.
func (l clientList) without(clients []string) []string {
	return slices.DeleteFunc(slices.Clone(clients), func(c string) bool { return c == l.client })
}
