package affiliation

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// clients plays the requests of alice's clients. She may join groups a to d, and hold aliases of the same names.
type clients struct {
	t     *testing.T
	rules *Rules
	dir   *directory.Directory
	now   time.Time
}

func newClients(t *testing.T, profile string) *clients {
	t.Helper()
	text := "users: [{id: " + alice + ", aliases: [sip:a@alias, sip:b@alias, sip:c@alias], " + profile + "}]\ngroups:\n"
	for _, id := range ids("a b c d", "test") {
		text += "  - {id: " + id + ", members: [" + alice + "]}\n"
	}
	dir, err := dirfile.Parse("directory.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return &clients{t, NewRules(1), dir, time.Unix(1e9, 0)}
}

func ids(names, host string) (all []string) {
	for name := range strings.FieldsSeq(names) {
		all = append(all, "sip:"+name+"@"+host)
	}
	return all
}

func from(client string) *events.Actor { return &events.Actor{User: alice, Client: client} }

func (c *clients) ask(request proto.Message) proto.Message {
	c.now = c.now.Add(time.Second)
	d := c.rules.Decide(machine.Request{Event: &events.Event{Key: alice, Data: request}, Made: c.now, Dir: c.dir})
	c.rules.Apply(&events.Event{Topic: events.Affiliations, Key: alice, RequestID: "r", Data: d})
	return d
}

func (c *clients) publish(client, groups string) *events.AffiliationsChanged {
	d, _ := c.ask(&events.AffiliationRequested{Actor: from(client), Join: ids(groups, "test"), Replace: true}).(*events.AffiliationsChanged)
	return d
}

func (c *clients) publishAliases(client, aliases string) {
	c.ask(&events.AliasRequested{Actor: from(client), Activate: ids(aliases, "alias"), Replace: true})
}

func (c *clients) register(b *events.Binding) time.Time {
	b.ExpiresAt = timestamppb.New(c.now.Add(time.Hour))
	c.ask(&events.BindingRequested{Actor: from(b.GetClient()), Binding: b})
	bindings := c.rules.User(alice).Bindings
	return bindings[len(bindings)-1].GetRegisteredAt().AsTime()
}

func (c *clients) want(groups, aliases string) {
	c.t.Helper()
	u := c.rules.User(alice)
	got := fmt.Sprint(slices.Sorted(slices.Values(u.Groups())), slices.Sorted(slices.Values(u.Aliases)))
	if want := fmt.Sprint(ids(groups, "test"), ids(aliases, "alias")); got != want {
		c.t.Errorf("in force: %s, want %s", got, want)
	}
}

func TestAListLeavesWhatAnAppTheProfileOrAnotherClientHolds(t *testing.T) {
	for _, appFirst := range []bool{true, false} {
		c := newClients(t, "affiliations: [sip:d@test]")
		c.ask(&events.AffiliationRequested{Actor: from("handset"), SignOn: true})
		c.publish("cab", "b") // which is not bound: it is out of coverage
		c.publishAliases("cab", "b")
		steps := []func(){
			func() { c.publish("handset", "a c d"); c.publishAliases("handset", "a c") },
			func() {
				c.ask(&events.AffiliationRequested{Actor: from("app"), Join: ids("a", "test")})
				c.ask(&events.AliasRequested{Actor: from("app"), Activate: ids("a", "alias")})
			},
		}
		if appFirst {
			slices.Reverse(steps)
		}
		for _, step := range steps {
			step()
		}
		c.want("a b c d", "a b c")
		for range 2 {
			c.publish("handset", "")
			c.publishAliases("handset", "")
			c.want("a b d", "a b")
		}
		c.publish("cab", "")
		c.publishAliases("cab", "")
		c.want("a d", "a")
	}
}

func TestTheGroupsOfAClientThatHasGoneGiveWayAtTheLimitAndAreNamed(t *testing.T) {
	c := newClients(t, "max_affiliations: 2")
	c.register(&events.Binding{Client: "cab"})
	c.publish("cab", "a")
	c.publish("old", "b")
	var omitted []string
	for _, o := range c.publish("new", "c d").GetOmitted() {
		omitted = append(omitted, o.GetReason()+" "+o.GetId())
	}
	c.want("a c", "")
	if want := []string{"limit_reached sip:b@test", "limit_reached sip:d@test"}; !slices.Equal(omitted, want) {
		t.Errorf("omitted: %q, want %q", omitted, want)
	}
}

func TestOnlyANewRegistrationMovesItsTime(t *testing.T) {
	c := newClients(t, "")
	last := c.register(&events.Binding{Registration: "1", Source: "port 1"})
	for _, step := range []struct {
		name    string
		binding *events.Binding
		after   time.Duration
		anew    bool
	}{
		{"a refresh through another port and gateway", &events.Binding{Registration: "1", Source: "port 2", Gateway: "other"}, 0, false},
		{"a refresh that names no registration", &events.Binding{}, 0, false},
		{"another registration", &events.Binding{Registration: "2"}, 0, true},
		{"another connection", &events.Binding{Registration: "2", Connection: "tcp"}, 0, true},
		{"a new Call-ID on the same connection", &events.Binding{Registration: "3", Connection: "tcp"}, 0, false},
		{"after expiry", &events.Binding{Registration: "3", Connection: "tcp"}, 2 * time.Hour, true},
	} {
		c.now = c.now.Add(step.after)
		at := c.register(step.binding)
		if at.After(last) != step.anew {
			t.Errorf("%s: registered at %v, and before at %v", step.name, at, last)
		}
		last = at
	}
}

func TestNoNewFieldIsWrittenBelowItsFeatureLevel(t *testing.T) {
	c := newClients(t, "")
	c.dir = c.dir.AtLevel(directory.LevelFirst)
	c.ask(&events.AffiliationRequested{Actor: from("app"), Join: ids("a", "test")})
	c.publish("handset", "a")
	c.publishAliases("handset", "a")
	c.register(&events.Binding{Registration: "1"})
	u := c.rules.User(alice)
	if b := u.Bindings[0]; u.Affiliations[0].GetStanding() || u.AliasHolders != nil || b.GetRegistration() != "" || b.GetRegisteredAt() != nil {
		t.Errorf("the state is %+v", u)
	}
}
