package system

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// A watch is a handset's subscription. Like a real stack's, it takes only NOTIFYs of its own dialog, in the order of their CSeq.
type watch struct {
	// to is the handset as requests reach it.
	to      phone
	request handset.Request
	seq     int
}

func (p phone) watch(r handset.Request, to phone) *watch {
	p.w.t.Helper()
	_, r.ToTag, _ = strings.Cut(p.want("200", r).Header("To"), ";tag=")
	return &watch{to: to, request: r}
}

// renewal returns the dialog's next SUBSCRIBE.
func (s *watch) renewal(expires string) handset.Request {
	s.request = bare(s.request.Next())
	s.request.Headers = []string{"Event: presence", "Expires: " + expires}
	return s.request
}

// until reads NOTIFYs up to one that has some text.
func (s *watch) until(text string) {
	w := s.to.w
	w.t.Helper()
	for {
		m, err := s.to.Conn.Await(stacktest.Context(w.t), func(m handset.Message) bool { return m.Header("Call-ID") == s.request.ID })
		if err != nil {
			w.t.Fatalf("%s got no NOTIFY with %s: %v", s.to.ID, text, err)
		}
		seq, _ := strconv.Atoi(strings.Fields(m.Header("CSeq"))[0])
		if seq <= s.seq || !strings.HasSuffix(m.Header("From"), ";tag="+s.request.ToTag) || strings.Contains(m.Raw, "reason=deactivated") {
			w.t.Fatalf("after CSeq %d came\n%s", s.seq, m.Raw)
		}
		s.seq = seq
		if strings.Contains(m.Raw, text) {
			return
		}
	}
}

func TestASIPSubscriptionSurvivesItsGatewaysRestart(t *testing.T) {
	w := newSIPWorld(t, stacktest.Disturbed(t))
	bob, carol := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt").signOn(), w.phone("carol")
	ended := bob.watch(bob.Subscribe(time.Hour), bob)
	bob.want("200", ended.renewal("0"))
	ended.until("reason=timeout")
	bobs, carols := bob.watch(bob.Subscribe(time.Hour), bob), carol.watch(carol.Subscribe(time.Hour), carol)
	bobs.until("active")
	carols.until("active")

	gateway := w.Stack.Gateway()
	for group, stop := range map[string]func(){"training": gateway.Kill, "mutual-aid": func() { w.must(gateway.Stop(stacktest.Context(t))) }} {
		stop()
		w.must(gateway.Start(stacktest.Context(t)))
		w.OK(w.Client("bob").Affiliate(stacktest.Context(t), w.ID(group)))
		bobs.until(w.ID(group))
		bob.want("200", bobs.renewal("3600"))
		bob.want("481", ended.renewal("3600"))

		carols.to = w.phone("carol") // on a new connection
		carols.until("active")
	}
	w.phone("eve").want("481", bobs.renewal("0"))
	carols.to.want("200", carols.renewal("0"))
	carols.until("reason=timeout")
}
