package dirapply

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

const carrier = `
agencies: [{id: police, shares_with: [rail], desks: [sip:ann@police]}, {id: rail, desks: [sip:ann@police]}]
desks: [sip:ann@police]
lmr_systems: [{id: p25, domain: p25.example, agency: police}]
areas:
  - {name: town, agency: police, center: {lat: 1, lon: 1}, radius_m: 9}
  - {name: yard, agency: rail, center: {lat: 1, lon: 1}, radius_m: 9, addresses: [yard, town], desks: [sip:ann@police]}
users:
  - {id: sip:ann@police, agency: police, rights: [dispatch]}
  - {id: sip:bob@rail, agency: rail, rights: [alert], emergency_contact: sip:ann@police, radio_ids: {p25: 7}, affiliations: [sip:patrol@police]}
  - {id: sip:cy@police, agency: police}
groups:
  - {id: sip:patrol@police, agency: police, members: [sip:ann@police]}
  - {id: sip:line@rail, agency: rail, members: [sip:ann@police, sip:bob@rail], escalate: {after: 9s, to: [sip:ann@police]}, talkgroups: {p25: 2}}
`

type testLog struct {
	*testing.T
	kafka []kgo.Opt
}

func newLog(t *testing.T) testLog {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, events.Directory, events.Emergency, events.Heartbeats))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	return testLog{t, []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}}
}

func (l testLog) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func fileOf(text string, agency domain.AgencyID) File {
	return func(inForce *directory.Directory) (*directory.Directory, string, error) {
		if agency == "" {
			d, err := dirfile.Parse("f", []byte(text))
			if err != nil {
				return nil, "", err
			}
			return Whole(d)(inForce)
		}
		part, problems := dirfile.CheckPart("f", []byte(text), agency, inForce)
		if part == nil {
			return nil, "", problems
		}
		return part.Directory, part.Digest, nil
	}
}

func (l testLog) try(text string, o Options) (*Plan, error) {
	o.Kafka = l.kafka
	return Apply(l.Context(), fileOf(text, o.Agency), o)
}

func (l testLog) apply(text string, o Options) *Plan {
	l.Helper()
	plan, err := l.try(text, o)
	l.must(err)
	return plan
}

func (l testLog) wantRefused(text string, o Options, want string) {
	l.Helper()
	before := l.inForce().Version()
	_, err := l.try(text, o)
	if _, refused := errors.AsType[Refusal](err); !refused || !strings.Contains(err.Error(), want) || l.inForce().Version() != before {
		l.Errorf("got %v, want a refusal with %q, and no new version", err, want)
	}
}

func (l testLog) inForce() *directory.Directory {
	l.Helper()
	head, err := feed.Read(l.Context(), l.kafka)
	l.must(err)
	return head.Directory
}

func (l testLog) export(agency domain.AgencyID) string {
	var file bytes.Buffer
	l.must(dirfile.Export(&file, l.inForce(), agency))
	return file.String()
}

func (l testLog) write(topic string, body proto.Message) {
	l.Helper()
	client, err := kgo.NewClient(l.kafka...)
	l.must(err)
	defer client.Close()
	r, err := (&events.Event{ID: rand.Text(), Source: events.GatewayService, Key: "k", Data: body}).Record()
	l.must(err)
	r.Topic = topic
	l.must(client.ProduceSync(l.Context(), r).FirstErr())
}

func TestTheReportNamesEachChangeAndADryRunMakesNone(t *testing.T) {
	l := newLog(t)
	first := l.apply(carrier, Options{})
	next := strings.NewReplacer("sip:cy@", "sip:di@", "rights: [alert]", "name: Bob, rights: [admin]", "\ndesks: [sip:ann@police]", "").Replace(carrier)
	directorytest.WantEqual(t, l.apply(next, Options{DryRun: true}).Report(false), []string{
		"Removes 1 user, 1 last-resort desk:", "  user sip:cy@police", "  last-resort desk sip:ann@police",
		"Changes 1 user:", "  user sip:bob@rail: rights (-alert +admin), name",
		"Adds 1 user:", "  user sip:di@police",
	})
	directorytest.WantEqual(t, l.inForce().Version(), first.Version)
}

func TestALargeChangeIsSummedUp(t *testing.T) {
	file := "users:\n"
	for i := range 100 {
		file += fmt.Sprintf("- id: sip:%d@x\n", i)
	}
	plan := newLog(t).apply(file, Options{})
	if short := plan.Report(false); len(short) != maxListed+2 || short[0] != "Adds 100 users:" || short[maxListed+1] != "  and 80 more" || len(plan.Report(true)) != 101 {
		t.Error(short)
	}
}

func TestMaxRemovedJudgesEachKindAndOnlyTheAgencysPart(t *testing.T) {
	limit := func(text string) (l Limit) {
		if err := l.UnmarshalText([]byte(text)); err != nil {
			t.Fatal(err)
		}
		return l
	}
	for _, text := range []string{"", "5", "-1%", "101%", "NaN%", "many"} {
		if new(Limit).UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
	l := newLog(t)
	l.apply(carrier, Options{})
	cutOff, _, _ := strings.Cut(strings.Replace(carrier, ", affiliations: [sip:patrol@police]", "", 1), "groups:")
	l.wantRefused(cutOff, Options{MaxRemoved: limit("99%")}, "2 of 2 groups (100%)")
	part := strings.Replace(l.export("police"), "  - id: sip:cy@police\n    agency: police\n", "", 1)
	l.wantRefused(part, Options{Agency: "police", MaxRemoved: limit("49.9%")}, "1 of 2 users (50%)")
	l.apply(part, Options{Agency: "police", MaxRemoved: limit("50%")})
}

func TestOthersLoseOnlyTheirReferencesToWhatAnAgencyRemovesOrStopsSharing(t *testing.T) {
	const railAlone = `agencies: [{id: rail}]
areas: [{name: yard, agency: rail, center: {lat: 1, lon: 1}, radius_m: 9, addresses: [yard]}]
users: [{id: sip:bob@rail, agency: rail, rights: [alert]}]
groups: [{id: sip:line@rail, agency: rail, members: [sip:bob@rail]}]`
	for name, c := range map[string]struct {
		part         func(exported string) string
		affiliations []domain.GroupID
		dropped      int
	}{
		"removed":  {func(string) string { return "users: []" }, nil, 11},
		"unshared": {func(s string) string { return strings.Replace(s, "    shares_with: [rail]\n", "", 1) }, []domain.GroupID{"sip:patrol@police"}, 8},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLog(t)
			l.apply(carrier, Options{})
			plan := l.apply(c.part(l.export("police")), Options{Agency: "police"})
			if report := strings.Join(plan.Report(true), "\n"); len(plan.Dropped) != c.dropped || !strings.Contains(report, "group sip:line@rail loses sip:ann@police from members") {
				t.Error(report)
			}
			want, err := dirfile.Parse("want", []byte(railAlone))
			l.must(err)
			got := l.inForce()
			directorytest.WantEqual(t, got.Group("sip:line@rail"), want.Group("sip:line@rail"))
			directorytest.WantEqual(t, got.Area("yard"), want.Area("yard"))
			directorytest.WantEqual(t, got.Agency("rail"), want.Agency("rail"))
			bob := want.User("sip:bob@rail")
			bob.Affiliations = c.affiliations
			directorytest.WantEqual(t, got.User("sip:bob@rail"), bob)
			if again := l.apply(l.export(""), Options{}); again.Version != plan.Version {
				t.Errorf("the export is not what is in force: %v", again.Report(true))
			}
		})
	}
}

func TestAnAgencyCannotTakeAwayAnothersHomeNorAddItself(t *testing.T) {
	l := newLog(t)
	l.apply(strings.Replace(carrier, "radio_ids:", "home: p25, radio_ids:", 1), Options{})
	l.wantRefused("users: []", Options{Agency: "police"}, "p25 is the home of user sip:bob@rail")
	l.wantRefused("users: []\nagencies: [{id: fire}]", Options{Agency: "fire"}, `no agency "fire"`)
}

func TestAgenciesThatApplyAtOnceLoseNothing(t *testing.T) {
	l := newLog(t)
	l.apply("users: []\nagencies: [{id: a}, {id: b}, {id: c}]", Options{})
	var read, done sync.WaitGroup
	read.Add(3)
	for _, agency := range []domain.AgencyID{"a", "b", "c"} {
		allHaveRead := sync.OnceFunc(func() { read.Done(); read.Wait() })
		done.Go(func() {
			_, err := Apply(t.Context(), func(inForce *directory.Directory) (*directory.Directory, string, error) {
				allHaveRead()
				return fileOf("users: [{id: sip:u@"+string(agency)+"}]", agency)(inForce)
			}, Options{Kafka: l.kafka, Agency: agency})
			if err != nil {
				t.Error(err)
			}
		})
	}
	done.Wait()
	directorytest.WantEqual(t, l.inForce().Size().Users, 3)
}

func TestAnUnchangedFileLeavesAnAgencysPartAloneUnlessForced(t *testing.T) {
	l := newLog(t)
	l.apply(carrier, Options{})
	part := l.export("rail") + "  - id: sip:new@rail\n"
	l.apply(part, Options{Agency: "rail"})
	if !l.apply("# a comment\n"+carrier, Options{}).Skipped || !l.apply(part+"# a comment\n", Options{Agency: "rail"}).Skipped || l.inForce().User("sip:new@rail") == nil {
		t.Error("an unchanged file was applied")
	}
	if l.apply(carrier, Options{Force: true}); l.inForce().User("sip:new@rail") != nil {
		t.Error("a forced file was not applied")
	}
	if l.apply(part, Options{Agency: "rail"}); l.inForce().User("sip:new@rail") == nil {
		t.Error("a part was not applied again after a whole file had replaced it")
	}
}

func TestAgenciesWaitForEveryOlderProcess(t *testing.T) {
	raised := func() proto.Message { return &events.FeatureLevelRaised{Level: int32(directory.LevelDesks)} }
	l := newLog(t)
	l.write(events.Emergency, &events.AlertRequested{})
	l.wantRefused(carrier, Options{}, "still at feature level 1")
	l.apply("users: []", Options{})
	l.write(events.Emergency, raised())
	l.apply(carrier, Options{})

	l = newLog(t)
	l.write(events.Heartbeats, &events.ClockChecked{})
	l.wantRefused(carrier, Options{}, "lately running in gateway")
	l.wantRefused(carrier, Options{Readers: RunningDev}, "lately running in gateway")
	l.write(events.Emergency, raised())
	l.wantRefused(carrier, Options{}, "lately running in gateway")
	l.apply(carrier, Options{Readers: RunningDev})
}

func TestOnlyActiveAlertsThatNameAChangedEntryAreTouched(t *testing.T) {
	alert := func(id, user, state string) *events.Alert { return &events.Alert{Id: id, User: user, State: state} }
	const bob, cy = "sip:bob@rail", "sip:cy@police"
	all := incidents{}
	for _, body := range []proto.Message{
		&events.AlertRaised{Alert: alert("sender", cy, events.Active)},
		&events.AlertRaised{Alert: alert("other", bob, events.Active)},
		&events.AlertRaised{Alert: alert("ended", cy, events.Active)},
		&events.AlertCancelled{Alert: alert("ended", cy, events.Cancelled)},
		&events.AlertRaised{Alert: alert("participant", bob, events.Active), Participants: []string{cy}},
		&events.AlertTaken{Alert: alert("participant", bob, events.Active)},
		&events.AlertRaised{Alert: alert("left", bob, events.Active), Participants: []string{cy}},
		&events.ParticipantsChanged{Alert: alert("left", bob, events.Active), Left: []string{cy}},
		&events.GroupEmergencyStarted{Emergency: &events.GroupEmergency{Id: "state", Group: "sip:g@x", User: cy, State: events.Active}},
	} {
		all.fold(&events.Event{Data: body}, false)
	}
	var touched []string
	for _, id := range []string{"sender", "other", "ended", "participant", "left", "state"} {
		if i := all[id]; i != nil && i.touchedBy(map[name]Change{{userNoun, cy}: {}}) != nil {
			touched = append(touched, id)
		}
	}
	directorytest.WantEqual(t, touched, []string{"sender", "participant", "state"})
}
