package iwf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/coder/websocket"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

const (
	// A link is pinged every pingEvery, and is dead after maxSilence without a pong or a frame.
	pingEvery  = 5 * time.Second
	maxSilence = 15 * time.Second
	// maxStall is how long a system may leave a frame unread, once the network's buffers are full.
	maxStall = 10 * time.Second
	// maxFreeze is how long this process may stand still and keep its links. A frame that waited longer may
	// have been sent again on another link, under another id, and would now undo what its radio did since.
	maxFreeze = 3 * time.Second
	// maxMeant is how many cancels of the default radio id are remembered, for their repeats.
	maxMeant = 1024
)

// An adapter is the transport of a radio gateway that has no SIP IWF.
type adapter struct {
	*link
	socket *websocket.Conn
	// heard says that a frame has come since the last ping.
	heard atomic.Bool
	// awake is when this process was last seen to run.
	awake atomic.Pointer[time.Time]
	// meant keeps a repeated cancel of the default radio id from ending somebody else's alert.
	meant *lru.Cache[string, alertRef]

	mu    sync.Mutex
	asked map[string]*exchange // by frame id
	swept int                  // the size of asked after it was last swept
}

type alertRef struct{ user, id string }

// serveAdapter works a connection until its link ends.
func serveAdapter(l *link, socket *websocket.Conn) {
	a := &adapter{link: l, socket: socket, asked: map[string]*exchange{}}
	a.meant, _ = lru.New[string, alertRef](maxMeant) // fails only for a size below 1
	socket.SetReadLimit(lmrlink.MaxFrame)
	a.awake.Store(new(time.Now()))
	go a.stayAwake()
	go a.read()
	go a.ping()
	l.run(a)
}

func (a *adapter) numbers() numbers {
	dir := a.edge.Directory.Current()
	return numbers{dir: dir, system: cmp.Or(dir.System(a.system.ID), a.system), alerts: func(group string) (alerts []*events.Alert) {
		system := dir.Lookup(domain.UserID(events.SystemID(a.system.ID)))
		for _, n := range a.edge.Hub.Active(func(n *delivery.Notice) bool { return n.Group == domain.GroupID(group) && n.Alert != nil }) {
			if _, err := a.edge.Hub.Status(n.ID, system); err == nil {
				alerts = append(alerts, n.Alert)
			}
		}
		return alerts
	}}
}

func (a *adapter) read() {
	for {
		// Not the link's context: its end would close the socket before the system is told why.
		_, data, err := a.socket.Read(context.Background())
		if err != nil {
			a.end(fmt.Errorf("the connection ended: %w", withoutPeerText(err)))
			return
		}
		if a.endIfFrozen() {
			return
		}
		a.heard.Store(true)
		f, err := lmrlink.Parse(data)
		switch {
		case f.Re != "":
			a.answered(f)
		case err != nil:
			a.reply(f, answer{Result: resultOf(err)})
		default:
			a.requested(f)
		}
	}
}

func (a *adapter) stayAwake() {
	for wake.After(a.ctx, maxFreeze/6) {
		now := time.Now() // first, so that a freeze just after the check is not passed over
		if a.endIfFrozen() {
			return
		}
		a.awake.Store(&now)
	}
}

func (a *adapter) endIfFrozen() bool {
	frozen := time.Since(*a.awake.Load()) > maxFreeze
	if frozen {
		a.end(errFrozen)
	}
	return frozen
}

// withoutPeerText keeps the system's own words, which could be anything, out of the log.
func withoutPeerText(err error) error {
	if code := websocket.CloseStatus(err); code != -1 {
		return fmt.Errorf("close code %d", code)
	}
	return err
}

func (a *adapter) requested(f *lmrlink.Frame) {
	n := a.numbers()
	r, err := n.request(f)
	if err == nil && (f.Type == lmrlink.AlertCancel || f.CancelAlert) {
		err = a.aim(n, f, r)
	}
	if err != nil {
		a.reply(f, answer{Result: resultOf(err)})
		return
	}
	r.key = a.id + " " + f.ID.String()
	a.submit(r, func(answer answer) { a.reply(f, answer) })
}

// aim fills in whose alert a request cancels.
func (a *adapter) aim(n numbers, f *lmrlink.Frame, r *request) (err error) {
	key := fmt.Sprintf("%s %d %d %d %s", f.ID, f.Radio, f.Talkgroup, f.OriginatedBy, events.DeriveID(f.AlertID))
	meant, repeat := a.meant.Get(key)
	if !repeat {
		if meant.user, meant.id, err = n.meant(f, r.group); err == nil && f.OriginatedBy != 0 && f.OriginatedBy == n.system.DefaultRadioID {
			a.meant.Add(key, meant)
		}
	}
	r.cancel.AlertUser, r.cancel.AlertID = domain.UserID(meant.user), domain.AlertID(meant.id)
	return err
}

func (a *adapter) reply(to *lmrlink.Frame, answer answer) {
	_ = a.write(&lmrlink.Frame{ // a failure ends the link, and the system asks again
		Re: cmp.Or(to.ID, lmrlink.NoID), Result: answer.Result.Result, Reason: answer.Reason, Detail: answer.Detail,
		Cancelled: answer.parts, AlertID: answer.alert.GetId(), Warnings: answer.alert.GetWarnings(), TraceParent: answer.traceParent,
	})
}

func (a *adapter) answered(f *lmrlink.Frame) {
	a.mu.Lock()
	x := a.asked[f.Re.String()]
	a.mu.Unlock()
	if x != nil {
		x.answer(f.Result, cmp.Or(f.Reason, f.Detail))
	}
}

func (a *adapter) prepare(messages []message, settle func(message, string)) []message {
	return a.numbers().prepare(messages, settle)
}

func (a *adapter) send(x *exchange) error {
	a.mu.Lock()
	if a.asked[x.id] = x; len(a.asked) > 2*a.swept+64 {
		maps.DeleteFunc(a.asked, func(_ string, x *exchange) bool { return x.over() })
		a.swept = len(a.asked)
	}
	a.mu.Unlock()
	f := a.numbers().frame(x.message)
	f.ID = lmrlink.NewID(x.id)
	return a.write(f)
}

func (*adapter) flushed() {}

func (a *adapter) write(f *lmrlink.Frame) error {
	data, err := f.Encode()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), maxStall)
	defer cancel()
	if err = a.socket.Write(ctx, websocket.MessageText, data); err != nil {
		a.end(fmt.Errorf("the connection takes no more: %w", withoutPeerText(err)))
	}
	return err
}

func (a *adapter) ping() {
	for wake.After(a.ctx, pingEvery) {
		a.heard.Store(false)
		ctx, cancel := context.WithTimeout(context.Background(), maxSilence-pingEvery)
		if err := a.socket.Ping(ctx); errors.Is(err, context.DeadlineExceeded) && !a.heard.Load() {
			a.end(errSilent)
		}
		cancel()
	}
}

var closeCodes = map[error]websocket.StatusCode{
	errStopping:   websocket.StatusServiceRestart,
	errOutOfTouch: websocket.StatusTryAgainLater,
	errBehind:     websocket.StatusTryAgainLater,
	errFrozen:     websocket.StatusTryAgainLater,
	errDisplaced:  lmrlink.Displaced,
	errRemoved:    websocket.StatusPolicyViolation,
	errExpired:    websocket.StatusPolicyViolation,
}

func (a *adapter) close(cause error) {
	for known, code := range closeCodes {
		if errors.Is(cause, known) {
			_ = a.socket.Close(code, known.Error())
		}
	}
	_ = a.socket.CloseNow()
}
