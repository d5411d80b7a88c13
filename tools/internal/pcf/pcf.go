// Package pcf is a stand-in for a policy control function, for tests. It serves the
// modification of an application session (TS 29.514 4.2.3) and records each request.
package pcf

import (
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

const apiPath = "/npcf-policyauthorization/v1"

// Silence, as a status, leaves requests unanswered.
const Silence = -1

// Request is one that the stand-in got.
type Request struct {
	Method, Path string
	Header       http.Header
	Body         []byte
	// Session is the last segment of the path, and Priority the body's resPrio.
	Session, Priority string
	// Status is what it was answered with.
	Status int
}

// PCF is a stand-in on loopback. It speaks HTTP/2 alone, as TS 29.500 5.2 has it.
type PCF struct {
	Requests client.Inbox[Request]

	server *httptest.Server
	status atomic.Int64
}

// Start starts a stand-in, with TLS or without, that answers 204.
func Start(secure bool) *PCF {
	p := &PCF{}
	p.Answer(http.StatusNoContent)
	p.server = httptest.NewUnstartedServer(http.HandlerFunc(p.serve))
	p.server.EnableHTTP2 = secure
	if secure {
		p.server.StartTLS()
		return p
	}
	p.server.Config.Protocols = new(http.Protocols)
	p.server.Config.Protocols.SetUnencryptedHTTP2(true)
	p.server.Start()
	return p
}

// URL returns the API root.
func (p *PCF) URL() string { return p.server.URL }

// Session returns the URL of an application session.
func (p *PCF) Session(id string) string { return p.URL() + apiPath + "/app-sessions/" + id }

// Authority returns the PEM certificate by which to trust a stand-in with TLS.
func (p *PCF) Authority() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: p.server.Certificate().Raw})
}

// Answer sets the status of the answers from now on.
func (p *PCF) Answer(status int) { p.status.Store(int64(status)) }

// Close stops the stand-in.
func (p *PCF) Close() {
	p.server.CloseClientConnections()
	p.server.Close()
}

func (p *PCF) serve(w http.ResponseWriter, r *http.Request) {
	got := Request{Method: r.Method, Path: r.URL.Path, Header: r.Header, Session: path.Base(r.URL.Path), Status: int(p.status.Load())}
	var (
		patch struct{ AscReqData struct{ ResPrio string } }
		err   error
	)
	got.Body, err = io.ReadAll(r.Body)
	if err == nil {
		err = json.Unmarshal(got.Body, &patch)
	}
	switch got.Priority = patch.AscReqData.ResPrio; {
	case r.ProtoMajor != 2:
		got.Status = http.StatusHTTPVersionNotSupported
	case r.Method != http.MethodPatch || path.Dir(got.Path) != apiPath+"/app-sessions":
		got.Status = http.StatusNotFound
	case r.Header.Get("Content-Type") != "application/merge-patch+json":
		got.Status = http.StatusUnsupportedMediaType
	case err != nil || got.Priority == "":
		got.Status = http.StatusBadRequest
	}
	p.Requests.Add(got)
	if got.Status == Silence {
		<-r.Context().Done()
		return
	}
	w.WriteHeader(got.Status)
}
