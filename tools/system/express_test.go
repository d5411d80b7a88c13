package system

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestEveryKindOfAlertIsDeliveredWhileABrokerIsFrozenAndKeepsItsID(t *testing.T) {
	s, log := devOn(t, 3, false)
	w := stacktest.NewWorld(t, s)
	bob, dispatch, eve := w.Listen(w.Client("bob"), client.Listen{}), w.Listen(w.Client("dispatch"), client.Listen{}), w.Listen(w.Client("eve"), client.Listen{})
	awaitMetric(t, s, 3, "tocsin_express_brokers")

	log.freezeBroker(0)
	presses := []struct {
		kind, sender string
		press        client.Press
		recipient    *client.Listener
		name         string
	}{
		{events.KindGroup, "alice", client.Press{}, bob, "bob"},
		{events.KindIndividual, "carol", client.Press{To: w.ID("eve")}, eve, "eve"},
		{events.KindAdhoc, "alice", client.Press{Criteria: map[string]any{"users": []string{w.ID("eve")}}}, eve, "eve"},
		{events.KindUnrouted, "bob", client.Press{Group: w.ID("training")}, dispatch, "dispatch"},
		{events.KindUnrouted, "alice", client.Press{Criteria: map[string]any{"areas": []string{"nowhere"}}}, dispatch, "dispatch"},
	}
	var (
		answers []func() client.Response
		ids     []string
	)
	for _, p := range presses {
		answers = append(answers, pressInBackground(t, w.Client(p.sender), p.press))
	}
	withoutRight := pressInBackground(t, w.Client("calls"), client.Press{Group: w.ID("fire")})
	for i, p := range presses {
		ids = append(ids, hearProvisional(t, p.recipient, p.kind, w.ID(p.sender)).ID)
		hearProvisional(t, dispatch, p.kind, w.ID(p.sender)) // the sender's desk
		wantProvisionalAnswer(t, answers[i](), ids[i])
		awaitAcknowledgedBy(t, w, ids[i], w.ID(p.name))
	}
	if r := withoutRight(); r.Status != http.StatusServiceUnavailable || r.Problem().Provisional {
		t.Errorf("a press without the right got %v", r)
	}
	awaitMetric(t, s, float64(len(presses)), "tocsin_provisional_alerts")
	show := func(id string) string {
		out, err := s.Tocsin(stacktest.Context(t), "alert", "show", id, "--server", s.Gateway().URL(), "--token", w.Client("supervisor").Token)
		if err != nil {
			t.Fatal(err)
		}
		return out
	}
	if out := show(ids[0]); !strings.Contains(out, "is not in the log") || !strings.Contains(out, "Sent provisionally") {
		t.Errorf("alert show does not say that it is provisional:\n%s", out)
	}

	log.restore()
	for i, p := range presses {
		awaitConfirmed(t, w, ids[i])
		if out := show(ids[i]); strings.Contains(out, "is not in the log") || !strings.Contains(out, "Raised") || i == 0 && !strings.Contains(out, "Sent provisionally") {
			t.Errorf("alert show does not give the confirmed %s alert:\n%s", p.kind, out)
		}
		cancelUntilKnown(t, w.Client(p.sender), ids[i])
		w.Receive(dispatch, "alert_cancelled", ids[i])
	}
	w.Receive(bob, "alert_cancelled", ids[0])
	w.Receive(eve, "alert_cancelled", ids[2])
	for i, p := range presses {
		wantNoSecondAlarm(t, p.recipient, ids[i])
	}
	if strangers := slices.DeleteFunc(alertsHeard(bob), func(id string) bool { return id == ids[0] || id == ids[3] }); len(strangers) > 0 {
		t.Errorf("bob also heard of %v", strangers)
	}
	awaitMetric(t, s, float64(len(presses)), "tocsin_provisional_outcomes_total", `outcome="confirmed"`)
	awaitMetric(t, s, 0, "tocsin_express_unsettled_presses")
	if out, err := s.Tocsin(stacktest.Context(t), "log", "export", "--kafka", s.KafkaFlag()); err != nil || !strings.Contains(out, ids[0]) || strings.Contains(out, `"provisional":`) {
		t.Errorf("the export lacks the alert, or has a provisional one: %v", err)
	}

	trace := strings.Split(answers[0]().Header.Get("traceparent"), "-")[1]
	stacktest.Await(t, func(context.Context) error {
		spans := stacktest.Collector().Trace(trace)
		for _, name := range []string{"send " + events.Express, "process " + events.Express, "deliver alert", "process " + events.Emergency} {
			if !slices.ContainsFunc(spans, func(s stack.Span) bool { return s.GetName() == name }) {
				return fmt.Errorf("no span %q among %v", name, spans)
			}
		}
		return stack.Connected(spans)
	})
}

// The lane is on another cluster, so the whole log can be away, for longer than a gateway keeps its clients without it.
func TestHandsetsAndRadiosPressAndHearWhileTheWholeLogIsAway(t *testing.T) {
	s, log := devOn(t, 1, true)
	w := newSIPWorld(t, s)
	bob, carol := w.phone("bob", "fire"), w.phone("carol", "fire")
	dispatch := w.Listen(w.Client("dispatch"), client.Listen{})
	var frames client.Inbox[client.Frame]
	link := func() *client.Link {
		l, err := s.Link(stacktest.Context(t), w.System("county"), func(l *client.Link, f client.Frame) {
			frames.Add(f)
			_ = l.Answer(t.Context(), f, events.Accepted, "") // a lost answer brings the frame again
		})
		w.must(err)
		t.Cleanup(l.Close)
		return l
	}
	_, err := link().Send(stacktest.Context(t), client.Frame{"type": "affiliate", "talkgroup": 101})
	w.must(err)
	radiosHear := func(frameType, id string) client.Frame {
		t.Helper()
		f, err := frames.Await(stacktest.Context(t), func(f client.Frame) bool { return f.Text("type") == frameType && f.Text("alert_id") == id })
		w.must(err)
		return f
	}

	log.cut()
	stacktest.Await(t, func(ctx context.Context) error {
		if stale, err := s.Gateway().Metric(ctx, "tocsin_log_staleness_seconds", `service="gateway"`); stale < 6 {
			return fmt.Errorf("the log was read %v s ago: %w", stale, err)
		}
		return nil
	})
	w.must(stack.Serving(s.Gateway().URL() + "/readyz")(stacktest.Context(t)))
	ctx, county := stacktest.Context(t), link() // a link, too, can be opened meanwhile
	radioAnswer := inBackground(func() client.Frame {
		f, _ := county.Send(ctx, client.Frame{"type": "alert", "radio": 1234, "talkgroup": 101}) // without one, the check below fails
		return f
	})
	answer := carol.want("500 provisional", carol.Raise(handset.Alert{Target: w.ID("fire")}))
	fromHandset, _ := answer.AlertID()
	fromRadio := hearProvisional(t, dispatch, events.KindGroup, w.ID("1234")).ID
	if f := radioAnswer(); f.Text("result") != "unavailable" || f["provisional"] != true || f.Text("alert_id") != fromRadio {
		t.Errorf("the radio was answered %v, want to hear that %s went out provisionally", f, fromRadio)
	}
	for _, id := range []string{fromHandset, fromRadio} {
		if m := bob.hearsOf(handset.Alerted, id); m.Warning() != "provisional" {
			t.Errorf("the handset was not told that it is provisional:\n%s", m.Raw)
		}
	}
	if f := radiosHear("alert", fromHandset); f["provisional"] != true {
		t.Errorf("the radios got %v", f)
	}
	awaitAcknowledgedBy(t, w.World, fromHandset, w.ID("bob"))
	stacktest.Await(t, func(ctx context.Context) error { // the gateway hears of the radios' answer only through the log
		if n, err := s.Gateway().Metric(ctx, "tocsin_deliveries_total", `via="lmr"`, `status="acknowledged"`); n == 0 {
			return fmt.Errorf("the radios have not answered: %w", err)
		}
		return nil
	})
	w.Receive(w.Listen(w.Client("dispatch").WithName("late"), client.Listen{}), "alert", fromHandset)

	log.restore()
	awaitConfirmed(t, w.World, fromHandset)
	awaitConfirmed(t, w.World, fromRadio)
	cancelUntilKnown(t, w.Client("carol"), fromHandset)
	bob.hearsOf(handset.AlertCancelled, fromHandset)
	radiosHear("alert_cancel", fromHandset)
	for _, m := range bob.Conn.Unread() {
		if id, _ := m.AlertID(); id == fromHandset && m.Kind() == handset.Alerted && m.Warning() == "" {
			t.Errorf("the confirmation sounded again:\n%s", m.Raw)
		}
	}
	if i := slices.IndexFunc(frames.All(), func(f client.Frame) bool { return f.Text("type") == "alert" && f["provisional"] != true }); i >= 0 {
		t.Errorf("the confirmation sounded again: %v", frames.All()[i])
	}
}

func TestAnOutsideIWFPressesAndHearsWhileTheLogIsAway(t *testing.T) {
	s, log := devOn(t, 1, true)
	o := newOutsideIWF(t, "tcp")
	fire, bob := o.ID("fire"), o.Listen(o.Client("bob"), client.Listen{})
	o.want(200, "", o.radio("1234").Affiliate(fire))

	log.cut()
	answer := pressInBackground(t, o.Client("alice"), client.Press{})
	m := o.await(1, handset.Alerted, "1234")
	toRadio, _ := m.AlertID()
	if m.Warning() != "provisional" {
		t.Errorf("the IWF was not told that it is provisional:\n%s", m.Raw)
	}
	if result := o.want(500, "outcome_unknown", o.radio("1234").Raise(handset.Alert{Target: fire})).Header("Tocsin-Result"); !strings.HasSuffix(result, ";provisional") {
		t.Errorf("the IWF was answered %q", result)
	}
	fromRadio := hearProvisional(t, bob, events.KindGroup, o.ID("1234")).ID
	wantProvisionalAnswer(t, answer(), toRadio)

	log.restore()
	awaitConfirmed(t, o.World, toRadio)
	awaitConfirmed(t, o.World, fromRadio)
	awaitMetric(t, s, 2, "tocsin_active_alerts")
}

func TestFurtherPressesAndACancelInOneOutageLeaveEveryoneInAlarm(t *testing.T) {
	s, log := devOn(t, 1, true)
	w := stacktest.NewWorld(t, s)
	bob, carol, eve := w.Listen(w.Client("bob"), client.Listen{}), w.Listen(w.Client("carol"), client.Listen{}), w.Listen(w.Client("eve"), client.Listen{})
	alice, dispatch := w.Client("alice"), w.Client("dispatch")
	toUser := func(name string) client.Press {
		return client.Press{Criteria: map[string]any{"users": []string{w.ID(name)}}}
	}
	widened := w.Want(http.StatusCreated, dispatch.Raise(stacktest.Context(t), toUser("bob"))).Alert().ID

	log.cut()
	first := pressInBackground(t, alice.WithKey("first"), client.Press{})
	pressInBackground(t, w.Client("bob"), client.Press{To: w.ID("carol")})
	id, individual := hearProvisional(t, bob, events.KindGroup, w.ID("alice")).ID, hearProvisional(t, carol, events.KindIndividual, w.ID("bob")).ID

	// A retry is the same alert. A further press reaches whoever it adds, to an alert on the lane or in the log.
	retry := pressInBackground(t, alice.WithKey("first"), client.Press{})
	pressInBackground(t, w.Client("bob"), client.Press{To: w.ID("eve")})
	pressInBackground(t, dispatch, toUser("eve"))
	w.Receive(eve, "alert", individual)
	w.Receive(eve, "alert", widened)
	wantProblem(t, http.StatusServiceUnavailable, alice.Cancel(stacktest.Context(t), id, client.Cancel{}))
	wantProvisionalAnswer(t, first(), id)
	wantProvisionalAnswer(t, retry(), id)
	pressInBackground(t, alice, client.Press{})
	awaitMetric(t, s, 5, "tocsin_express_unsettled_presses") // the retry has no copy
	wantOnly(t, bob, widened, id)

	log.restore()
	awaitMetric(t, s, 0, "tocsin_express_unsettled_presses")
	awaitConfirmed(t, w, individual)
	last := w.Raise("carol", "fire").ID // behind all that the gateway had held
	w.Receive(bob, "alert", last)
	active := slices.DeleteFunc(w.OK(alice.Active(stacktest.Context(t))).Alerts(), func(a client.Alert) bool { return a.User != w.ID("alice") })
	if len(active) != 1 {
		t.Fatalf("alice's active alerts are %+v, want one", active)
	}
	w.Receive(bob, "alert", active[0].ID)
	for _, e := range slices.Concat(bob.All(), eve.All()) {
		if a := e.Alert(); e.Name == "alert_cancelled" && (a.ID == active[0].ID || a.ID == widened) {
			t.Errorf("an all-clear came while the danger stands: %v", e)
		}
	}
}

func TestAProcessThatRereadsTheLaneRevivesNothingAndAQuietLaneHasOnlyHeartbeats(t *testing.T) {
	s, log := devOn(t, 3, false)
	w := stacktest.NewWorld(t, s)
	bob := w.Listen(w.Client("bob"), client.Listen{})
	awaitLogged(t, s, events.Express, func(e *events.Event) bool {
		if _, heartbeat := e.Data.(*events.OffsetsReported); !heartbeat {
			t.Fatalf("a quiet system wrote %s", e.Type)
		}
		return e.Offset > 2
	})

	log.freezeBroker(1)
	pressInBackground(t, w.Client("alice"), client.Press{})
	id := hearProvisional(t, bob, events.KindGroup, w.ID("alice")).ID
	log.restore()
	awaitConfirmed(t, w, id)
	cancelUntilKnown(t, w.Client("alice"), id)
	w.Receive(bob, "alert_cancelled", id)
	bob.Close()

	if err := s.Gateway().Restart(stacktest.Context(t)); err != nil {
		t.Fatal(err)
	}
	bob = w.Listen(w.Client("bob"), client.Listen{})
	log.freezeBroker(2)
	pressInBackground(t, w.Client("carol"), client.Press{Group: w.ID("fire")}) // behind the old copy on the lane
	hearProvisional(t, bob, events.KindGroup, w.ID("carol"))
	awaitMetric(t, s, 1, "tocsin_express_unsettled_presses")
	if slices.ContainsFunc(bob.All(), client.Is("alert", id)) {
		t.Errorf("the cancelled alert came again: %v", bob.All())
	}
}

func TestAHandsetIsToldOfAWithdrawalByAGatewayThatHasOnlyTheLog(t *testing.T) {
	s, _ := devOn(t, 3, false)
	w := newSIPWorld(t, s)
	missesEnds := handset.Options{Answer: func(m handset.Message) int { return map[bool]int{true: 200}[m.Kind() != handset.AlertCancelled] }}
	bob := w.phoneOn(w.dial("tcp", missesEnds), "bob", "mcptt").signOn("fire")

	// This is what a replica would write whose directory still gave the call server the right to alert.
	id := putOnLane(t, s, &events.Alert{Kind: events.KindGroup, User: w.ID("calls"), Group: w.ID("fire")})
	bob.hearsOf(handset.Alerted, id)
	awaitLogged(t, s, events.Deliveries, func(e *events.Event) bool {
		report, _ := e.Data.(*events.DeliveryReported)
		return report.GetUnconfirmed().GetId() == id && slices.Contains(report.GetUsers(), w.ID("bob"))
	})

	s.Gateway().Kill()
	w.must(os.RemoveAll(filepath.Join(s.Gateway().Data, "snapshots")))
	w.must(s.Gateway().Start(stacktest.Context(t)))
	w.phone("bob").hearsOf(handset.AlertCancelled, id)
}

func TestTheConsoleMarksAProvisionalAlertUntilTheLogHasIt(t *testing.T) {
	s, log := devOn(t, 1, true)
	w := stacktest.NewWorld(t, s)
	p := openConsole(t, w.Client("dispatch")).onLaptop()

	log.cut()
	pressInBackground(t, w.Client("alice"), client.Press{})
	p.shows(".card", "Not taken", "Engine 7", "Provisional")
	p.sounds(true)
	p.shows(".timeline [data-step=provisional]")
	p.shoot("provisional")

	log.restore()
	p.lacks(".card", "Provisional")
	p.shows(".timeline [data-step=raised]")
	p.lacks(".card", "Pressed again")
	p.click(".card .take")
	p.sounds(false)
}

func TestOnApacheKafkaAPressIsDeliveredBeforeTheLogRecoversFromALostBroker(t *testing.T) {
	stacktest.NeedReal(t)
	s := stacktest.New(t, stack.Config{
		// Kafka never fences the broker, so the log stays stalled until the test brings that back.
		Kafka:    stack.KafkaConfig{Brokers: 3, Properties: map[string]string{"broker.session.timeout.ms": "600000", "replica.lag.time.max.ms": "600000"}},
		Services: []string{events.AlertService, events.AffiliationService, events.GatewayService}, Partitions: 3,
		Env: []string{"TOCSIN_UNHEARD_AFTER=1h"},
	})
	w := stacktest.NewWorld(t, s)
	bob := w.Listen(w.Client("bob"), client.Listen{})
	awaitMetric(t, s, 3, "tocsin_express_brokers")
	if out, _ := s.Tocsin(stacktest.Context(t), "doctor", "--kafka", s.KafkaFlag(), "--partitions", "3"); !strings.Contains(out, "an unreplicated partition on each of 3 brokers") {
		t.Errorf("the doctor does not find the lane:\n%s", out)
	}
	controller, err := s.Kafka.Controller(stacktest.Context(t))
	if err != nil {
		t.Fatal(err)
	}

	controller.Freeze()
	var ids []string
	for _, sender := range []string{"alice", "carol", "dispatch"} { // the lane's writes rotate among the brokers
		pressInBackground(t, w.Client(sender), client.Press{Group: w.ID("fire")})
		ids = append(ids, hearProvisional(t, bob, events.KindGroup, w.ID(sender)).ID)
		awaitAcknowledgedBy(t, w, ids[len(ids)-1], w.ID("bob"))
	}
	controller.Thaw()
	for _, id := range ids {
		awaitConfirmed(t, w, id)
	}
	cancelUntilKnown(t, w.Client("alice"), ids[0])
	w.Receive(bob, "alert_cancelled", ids[0])
	wantOnly(t, bob, ids...)
	wantNoSecondAlarm(t, bob, ids[0])

	s.Kafka.Brokers[0].Kill()
	answer := pressInBackground(t, w.Client("alice"), client.Press{})
	e, err := bob.Await(stacktest.Context(t), func(e client.Event) bool { return e.Name == "alert" && !slices.Contains(ids, e.Alert().ID) })
	if err != nil || !e.Alert().Provisional {
		t.Fatalf("want a provisional alert, got %v: %v", e, err)
	}
	wantProvisionalAnswer(t, answer(), e.Alert().ID)
}

func TestOnApacheKafkaProcessesStartAndCarryAPressWhileTheWholeLogIsDown(t *testing.T) {
	stacktest.NeedReal(t)
	s := stacktest.New(t, stack.Config{
		ExpressKafka: true, Partitions: 2, Env: []string{"TOCSIN_UNHEARD_AFTER=1h"},
		Services: []string{events.AlertService, events.AffiliationService, events.IWFService, events.GatewayService},
	})
	w := stacktest.NewWorld(t, s)
	bob := w.Listen(w.Client("bob"), client.Listen{})
	restarted := []*stack.Node{s.Node(events.AlertService), s.Node(events.IWFService), s.Gateway()}
	for _, n := range restarted { // each has then read all that there is
		stacktest.Await(t, func(ctx context.Context) error {
			level, _ := n.Metric(ctx, "tocsin_feature_level")
			version, _ := n.Metric(ctx, "tocsin_directory_version")
			if want, err := s.Gateway().Metric(ctx, "tocsin_directory_version"); level < 2 || version != want {
				return fmt.Errorf("%s is at level %v and version %v: %w", n.Name, level, version, err)
			}
			return nil
		})
		if err := n.Stop(stacktest.Context(t)); err != nil {
			t.Fatal(err)
		}
	}

	s.Kafka.Brokers[0].Kill()
	for _, n := range restarted {
		if err := n.Launch(); err != nil {
			t.Fatal(err)
		}
	}
	for _, n := range restarted {
		stacktest.Await(t, n.Ready)
	}
	county := linkCounty(t, w, s.Node(events.IWFService), "")
	county.send(`{"id": "1", "type": "alert", "radio": 1234, "talkgroup": 101}`)
	id := hearProvisional(t, bob, events.KindGroup, w.ID("1234")).ID

	restoreStack(t, s)
	awaitConfirmed(t, w, id)
	wantOnly(t, bob, id)
}
