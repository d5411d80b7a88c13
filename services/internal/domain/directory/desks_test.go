package directory_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
)

const desksFile = `
desks: [sip:noc@x, sip:night@x]
lmr_systems: [{id: east, domain: east.example}]
users:
  - {id: sip:dedicated@x, rights: [alert], emergency_group: sip:red@x}
  - {id: sip:alone@x, rights: [alert], emergency_group: sip:empty@x}
  - {id: sip:member@x, rights: [alert]}
  - {id: sip:tester@x, rights: [alert], emergency_group: sip:probe@x}
  - {id: sip:redDesk@x, rights: [alert, dispatch], emergency_group: sip:red@x}
  - {id: sip:blueDesk@x, rights: [dispatch]}
  - {id: sip:probeDesk@x, rights: [dispatch]}
  - {id: sip:5@east.example, home: east, rights: [dispatch, admin]}
  - {id: sip:noc@x, rights: [dispatch]}
  - {id: sip:night@x, rights: [dispatch]}
  - {id: sip:chief@x, rights: [dispatch, admin]}
  - {id: sip:it@x, rights: [admin]}
groups:
  - {id: sip:red@x, members: [sip:dedicated@x, sip:member@x, sip:redDesk@x, sip:5@east.example]}
  - {id: sip:blue@x, members: [sip:dedicated@x, sip:alone@x, sip:member@x, sip:redDesk@x, sip:blueDesk@x], talkgroups: {east: 1}}
  - {id: sip:empty@x, members: [sip:alone@x]}
  - {id: sip:probe@x, members: [sip:tester@x, sip:member@x, sip:probeDesk@x], test: true}`

func TestDesksComeInTiersNearestFirst(t *testing.T) {
	d := mustParse(t, desksFile)
	const rest = "[sip:night@x sip:noc@x] [sip:chief@x]]"
	for name, c := range map[string]struct {
		user domain.UserID
		want string
	}{
		"the emergency group's, and no radio":       {"sip:dedicated@x", "[[sip:redDesk@x] " + rest},
		"other groups', if that has none":           {"sip:alone@x", "[[sip:blueDesk@x sip:redDesk@x] " + rest},
		"each once, and not a test group's":         {"sip:member@x", "[[sip:blueDesk@x sip:redDesk@x] " + rest},
		"none from a test emergency group":          {"sip:tester@x", "[" + rest},
		"a dispatcher is not their own":             {"sip:redDesk@x", "[[sip:blueDesk@x] " + rest},
		"nor is one of the directory's desks":       {"sip:noc@x", "[[sip:night@x] [sip:chief@x]]"},
		"a tier of only the sender is passed over":  {"sip:chief@x", "[[sip:night@x sip:noc@x]]"},
		"an unlisted radio has its system's groups": {"sip:77@east.example", "[[sip:blueDesk@x sip:redDesk@x] " + rest},
		"a stranger has none":                       {"sip:nobody@x", "[]"},
	} {
		if got := fmt.Sprint(slices.Collect(d.DeskTiers(d.Lookup(c.user)))); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
	directorytest.WantEqual(t, d.Desks(d.User("sip:dedicated@x")), []domain.UserID{"sip:redDesk@x"})
}
