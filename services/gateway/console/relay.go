package console

import (
	"context"
	"net/http"
	"net/http/httputil"
	"net/url"

	"github.com/coder/websocket"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// stream carries a simulated handset's GET /v1/stream, byte for byte, over a WebSocket. A browser
// opens at most six HTTP/1.1 connections to a host, so six handsets would starve the console.
func (d Dev) stream(w http.ResponseWriter, r *http.Request) {
	token, ok := d.issue(w, userOf(r))
	if !ok {
		return
	}
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered
	}
	defer func() { _ = conn.Close(websocket.StatusNormalClosure, "") }()
	ctx := conn.CloseRead(r.Context())
	query := url.Values{"client": {r.URL.Query().Get("client")}}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "/v1/stream?"+query.Encode(), http.NoBody)
	if err == nil {
		request.Header.Set("Authorization", "Bearer "+token)
		d.API.ServeHTTP(&socketWriter{ctx: ctx, conn: conn, header: http.Header{}}, request)
	}
}

// socketWriter sends a response's body as WebSocket messages.
type socketWriter struct {
	ctx    context.Context
	conn   *websocket.Conn
	header http.Header
	err    error
}

func (s *socketWriter) Header() http.Header { return s.header }
func (s *socketWriter) WriteHeader(int)     {}

// FlushError is what [http.ResponseController] calls.
func (s *socketWriter) FlushError() error { return s.err }

func (s *socketWriter) Write(p []byte) (int, error) {
	if s.err == nil && len(p) > 0 {
		s.err = s.conn.Write(s.ctx, websocket.MessageText, p)
	}
	if s.err != nil {
		return 0, s.err
	}
	return len(p), nil
}

// link passes a simulated radio's WebSocket on to the adapter link. It adds
// only the system's bearer token, which a browser cannot put on a WebSocket.
func (d Dev) link(w http.ResponseWriter, r *http.Request) {
	system := r.PathValue("system")
	if d.LMR == "" {
		http.Error(w, "This process has no adapter link that a simulated radio can use.", http.StatusNotFound)
		return
	}
	token, ok := d.issue(w, domain.UserID(events.SystemID(system)))
	if !ok {
		return
	}
	proxy := httputil.ReverseProxy{
		Transport: &http.Transport{DisableKeepAlives: true}, // and no proxy from the environment
		Rewrite: func(p *httputil.ProxyRequest) {
			p.Out.URL, p.Out.Host = &url.URL{Scheme: "http", Host: d.LMR, Path: "/v1/lmr/" + system}, ""
			p.Out.Header.Set("Authorization", "Bearer "+token)
			p.Out.Header.Del("Origin")
		},
	}
	proxy.ServeHTTP(w, r)
}
