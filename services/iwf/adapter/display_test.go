package adapter

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/lmrsim"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// A county is a display whose link and hub are played by the test.
type county struct {
	*display
	t        *testing.T
	current  numbers
	notices  []*delivery.Notice // the active ones
	repeated []*delivery.Notice
}

func newCounty(t *testing.T, system string) *county {
	c := &county{t: t}
	c.display = newDisplay(c)
	c.configure(system, "101")
	return c
}

func (c *county) configure(system, talkgroup string) {
	dir, err := dirfile.Parse("test", []byte(`
lmr_systems: [{id: county, domain: county.example`+system+`}]
users: [{id: "sip:a@x"}, {id: "sip:b@x"}, {id: "sip:own@x", radio_ids: {county: 1}}]
groups: [{id: "sip:fire@x", talkgroups: {county: `+talkgroup+`}}, {id: "sip:unmapped@x"}]`))
	if err != nil {
		c.t.Fatal(err)
	}
	c.current = numbers{dir, dir.System("county")}
}

func (c *county) numbers() numbers                                      { return c.current }
func (c *county) now() time.Time                                        { return time.Unix(1e9, 0) }
func (c *county) active(func(*delivery.Notice) bool) []*delivery.Notice { return c.notices }
func (c *county) Repeat(n ...*delivery.Notice)                          { c.repeated = append(c.repeated, n...) }

// tell offers notices as one batch, and then whatever the display asks to have repeated. It checks the frames.
func (c *county) tell(batch []*delivery.Notice, want ...string) {
	c.t.Helper()
	for _, n := range batch {
		c.notices = slices.DeleteFunc(c.notices, func(other *delivery.Notice) bool { return other.ID == n.ID })
		if !n.Ended() {
			c.notices = append(c.notices, n)
		}
	}
	var got []string
	for ; len(batch) > 0 && len(got) < 100; batch, c.repeated = c.repeated, nil {
		for _, p := range c.plan(iwf.MessagesOf(batch)) {
			if p.failure != "" {
				got = append(got, p.failure)
			}
			for _, f := range p.frames {
				got = append(got, strings.NewReplacer(" talkgroup=101", "", " location_available=false", "").Replace(lmrsim.Line(f)))
			}
		}
	}
	if !slices.Equal(got, want) {
		c.t.Errorf("got  %q\nwant %q", got, want)
	}
}

func batch(notices ...*delivery.Notice) []*delivery.Notice { return notices }

// alert is a user's alert in fire, under their name as its id. Like one of the first release, it has no addresses.
func alert(user string) *delivery.Notice {
	a := &events.Alert{Id: user, User: "sip:" + user + "@x", Group: "sip:fire@x"}
	return &delivery.Notice{Type: delivery.Alert, ID: domain.IDOf(a), Group: domain.GroupOf(a), Alert: a}
}

func adhoc(id string, radio uint32, talkgroups ...uint32) *delivery.Notice {
	n := alert("a")
	n.ID, n.Alert.Id, n.Group = domain.AlertID(id), id, domain.GroupID(events.AdhocGroupID("sip:a@x", id))
	for _, talkgroup := range talkgroups {
		n.Alert.LmrAddresses = append(n.Alert.LmrAddresses, &events.LmrAddress{LmrSystem: "county", Talkgroup: talkgroup, Radio: radio})
	}
	return n
}

func emergency(id string, group domain.GroupID) *delivery.Notice {
	return &delivery.Notice{Type: delivery.GroupEmergency, ID: domain.AlertID(id), Group: group, Emergency: &events.GroupEmergency{
		Id: id, LmrAddresses: []*events.LmrAddress{{LmrSystem: "county", Talkgroup: 101}},
	}}
}

// end returns a notice's end. Ends by the same user are one request.
func end(n *delivery.Notice, by string) *delivery.Notice {
	ended := &delivery.Notice{Type: delivery.GroupEmergencyCancelled, ID: n.ID, Group: n.Group, Emergency: n.Emergency, Request: by}
	if n.Alert != nil {
		ended.Type, ended.Alert = delivery.AlertCancelled, proto.CloneOf(n.Alert)
		ended.Alert.CancelledBy = "sip:" + cmp.Or(by, string(n.ID)) + "@x"
	}
	return ended
}

const withDefault = ", default_radio_id: 9"

func TestASharedRadioIDShowsAnActiveAlertUntilItsLastOneEnds(t *testing.T) {
	c, a, b, own := newCounty(t, withDefault), alert("a"), alert("b"), alert("own")
	c.tell(batch(a, b, own), "alert radio=9 alert_id=a", "alert radio=9 alert_id=b", "alert radio=1 alert_id=own")
	c.tell(batch(end(b, "b")), "alert radio=9 alert_id=a")
	c.tell(batch(b), "alert radio=9 alert_id=b")
	c.tell(batch(end(a, "a"))) // the radios show b already
	c.tell(batch(end(b, "b")), "alert_cancel radio=9 alert_id=b")

	// After an outage, several come at once.
	newCounty(t, withDefault).tell(batch(end(a, "a"), end(b, "b")), "alert_cancel radio=9 alert_id=b")
	c = newCounty(t, withDefault)
	c.tell(batch(end(a, "a"), b), "alert radio=9 alert_id=b")
	c.tell(batch(end(a, "a"), end(own, "own")), "alert_cancel radio=1 alert_id=own") // a's is a retry
}

func TestASystemsOwnCancelOfOneSharedAlertBringsTheOtherBack(t *testing.T) {
	c, a, b := newCounty(t, withDefault), alert("a"), alert("b")
	c.tell(batch(a, b), "alert radio=9 alert_id=a", "alert radio=9 alert_id=b")
	c.notices = batch(b)
	c.noteCleared(a.Alert)
	if !slices.Equal(c.repeated, batch(b)) {
		t.Errorf("repeated %v, want b", c.repeated)
	}
}

func TestTheHalvesOfOneCancelAreOneFrameUnlessOneIsWithheld(t *testing.T) {
	a, b, state := alert("a"), alert("b"), emergency("e", "sip:fire@x")
	newCounty(t, withDefault).tell(batch(end(state, "a"), end(a, "a")), "alert_cancel radio=9 alert_id=a cancel_group_emergency=true")
	newCounty(t, withDefault).tell(batch(end(b, "b"), end(state, "a")), "alert_cancel radio=9 alert_id=b", "group_emergency_cancel")
	newCounty(t, withDefault).tell(batch(b, end(a, "a"), end(state, "a")), "alert radio=9 alert_id=b", "group_emergency_cancel")
}

func TestWithoutADefaultIDAnAlertIsSentAndItsEndDoesNotClearTheCanceller(t *testing.T) {
	c := newCounty(t, "")
	c.tell(batch(alert("a")), "alert alert_id=a")
	c.tell(batch(end(alert("a"), "own")), "alert_cancel alert_id=a")
}

func TestAnAlertWithoutLoggedAddressesEndsUnderThoseThatTheLinkUsed(t *testing.T) {
	c, a, unmapped := newCounty(t, withDefault), alert("a"), alert("b")
	unmapped.Group = "sip:unmapped@x"
	c.tell(batch(a, unmapped), "alert radio=9 alert_id=a", "no_talkgroup")
	c.configure(", default_radio_id: 8", "102")
	c.tell(batch(end(a, "a")), "alert_cancel radio=9 alert_id=a")
}

func TestAGroupsEndDoesNotClearAnotherGroupOnItsOldTalkgroup(t *testing.T) {
	c, old, renamed := newCounty(t, ""), emergency("old", "sip:gone@x"), emergency("new", "sip:fire@x")
	c.tell(batch(old, renamed), "group_emergency", "group_emergency")
	c.tell(batch(end(old, "")))
	c.tell(batch(end(renamed, "")), "group_emergency_cancel")
}

func TestAnAdhocAlertGoesToEachTalkgroupOnlyWhereTheSystemAsks(t *testing.T) {
	wide, other := adhoc("w", 9, 7, 8), adhoc("o", 1, 8)
	newCounty(t, "").tell(batch(wide), "not_supported")

	c := newCounty(t, ", adhoc: true")
	c.tell(batch(other, wide), "alert radio=1 talkgroup=8 alert_id=o adhoc=true", "alert radio=9 talkgroup=7 alert_id=w adhoc=true", "alert radio=9 talkgroup=8 alert_id=w adhoc=true")
	narrowed := adhoc("w", 9, 8)
	narrowed.Withdrawn = wide.Alert.GetLmrAddresses()[:1]
	c.tell(batch(narrowed), "alert_cancel radio=9 talkgroup=7 alert_id=w adhoc=true", "alert radio=9 talkgroup=8 alert_id=w adhoc=true")
	c.tell(batch(end(adhoc("w", 9, 8), "a")), "alert_cancel radio=9 talkgroup=8 alert_id=w adhoc=true", "alert radio=1 talkgroup=8 alert_id=o adhoc=true")
}

func TestTwoAdhocAlertsThatSwapTalkgroupsDoNotRepeatEachOtherForEver(t *testing.T) {
	c, x, y := newCounty(t, ", adhoc: true"), adhoc("x", 1, 7), adhoc("y", 2, 8)
	x.Withdrawn, y.Withdrawn = adhoc("x", 1, 8).Alert.GetLmrAddresses(), adhoc("y", 2, 7).Alert.GetLmrAddresses()
	const alertX, alertY = "alert radio=1 talkgroup=7 alert_id=x adhoc=true", "alert radio=2 talkgroup=8 alert_id=y adhoc=true"
	c.tell(batch(x), "alert_cancel radio=1 talkgroup=8 alert_id=x adhoc=true", alertX)
	c.tell(batch(y), "alert_cancel radio=2 talkgroup=7 alert_id=y adhoc=true", alertY, alertX)
}

func TestAPositionThatIsOldWhenItIsSentSaysSo(t *testing.T) {
	c, a := newCounty(t, ""), alert("a")
	a.Alert.Location = events.NewLocation(1, 2)
	a.Alert.Location.Time = timestamppb.New(c.now().Add(-time.Second))
	c.tell(batch(a), "alert location=1,2 alert_id=a location_available=true")
	a.Alert.Location.Time = timestamppb.New(c.now().Add(-time.Hour))
	c.tell(batch(a), "alert location=1,2 stale=true alert_id=a location_available=true")
}
