package client

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

// Frame is one JSON object of the LMR adapter link: a request has "id", an answer "re".
type Frame map[string]any

// Text returns a string field, or "".
func (f Frame) Text(name string) string {
	s, _ := f[name].(string)
	return s
}

// Number returns a numeric field, or 0.
func (f Frame) Number(name string) int {
	if n, ok := f[name].(float64); ok {
		return int(n)
	}
	n, _ := f[name].(int)
	return n
}

// Link is a radio gateway's end of the adapter link.
type Link struct {
	conn    *websocket.Conn
	lastID  atomic.Int64
	waiting sync.Map // frame id to chan Frame
	done    chan struct{}
	err     error // why it ended; set before done is closed
}

// DialLink connects as an LMR system to base, such as ws://127.0.0.1:8081. It
// hands each of Tocsin's requests to receive, in order, which may call Answer but not Send.
func DialLink(ctx context.Context, base, system, token string, receive func(*Link, Frame)) (*Link, error) {
	conn, _, err := websocket.Dial(ctx, base+"/v1/lmr/"+url.PathEscape(system), &websocket.DialOptions{
		HTTPHeader: http.Header{"Authorization": {"Bearer " + token}},
	})
	if err != nil {
		return nil, err
	}
	l := &Link{conn: conn, done: make(chan struct{})}
	go l.read(receive)
	return l, nil
}

func (l *Link) read(receive func(*Link, Frame)) {
	defer close(l.done)
	for {
		var f Frame
		l.err = wsjson.Read(context.Background(), l.conn, &f)
		if l.err != nil {
			return
		}
		if _, isAnswer := f["re"]; !isAnswer {
			receive(l, f)
		} else if answer, ok := l.waiting.LoadAndDelete(f.Text("re")); ok {
			answer.(chan Frame) <- f
		}
	}
}

// Send sends a request, under a new id unless it has one, and returns its answer.
func (l *Link) Send(ctx context.Context, request Frame) (Frame, error) {
	f := Frame{"id": "r" + strconv.FormatInt(l.lastID.Add(1), 10)}
	maps.Copy(f, request)
	answer := make(chan Frame, 1)
	l.waiting.Store(f.Text("id"), answer)
	defer l.waiting.Delete(f.Text("id"))
	if err := wsjson.Write(ctx, l.conn, f); err != nil {
		return nil, err
	}
	select {
	case a := <-answer:
		return a, nil
	case <-l.done:
		return nil, fmt.Errorf("the link ended: %w", l.err)
	case <-ctx.Done():
		return nil, fmt.Errorf("no answer to %v: %w", f, ctx.Err())
	}
}

// Answer answers one of Tocsin's requests. The reason may be empty.
func (l *Link) Answer(ctx context.Context, request Frame, result, reason string) error {
	f := Frame{"re": request["id"], "result": result}
	if reason != "" {
		f["reason"] = reason
	}
	return wsjson.Write(ctx, l.conn, f)
}

// Done is closed when the link has ended.
func (l *Link) Done() <-chan struct{} { return l.done }

// Close drops the link without a farewell, as a failing network does.
func (l *Link) Close() {
	_ = l.conn.CloseNow() // it may have ended already
	<-l.done
}
