package sipapi

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/keyfile"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/kms"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// ProtectionConfig is the flags of XML protection.
type ProtectionConfig struct {
	Keys     string `name:"sip-keys" placeholder:"PATH" group:"SIP" help:"A file or folder of a KMS's init and keyprov responses, with which clients can encrypt and sign their XML. It is reloaded when it changes. Without it, dev makes trial keys."`
	Required bool   `name:"sip-require-protection" group:"SIP" help:"Refuse every client that does not encrypt and sign its XML, whatever its agency."`
}

// protection is XML protection between clients and the server (TS 24.379 6.6). This file has
// its policy: who must protect, whose key may protect what, and how a client is written to.
type protection struct {
	edge     *edge.Edge
	required bool
	keys     *keyfile.Source[kms.Keys]
	keyring  *keyring
	uploads  *uploads
	writer   *mcx.Protector
	lostLog  rate.Sometimes
}

func newProtection(c ProtectionConfig, e *edge.Edge) (*protection, error) {
	if c.Required && c.Keys == "" {
		return nil, errors.New("--sip-require-protection needs --sip-keys")
	}
	keys, err := keyfile.Open("--sip-keys", c.Keys, kms.Load)
	return &protection{
		edge: e, required: c.Required, keys: keys, keyring: newKeyring(), uploads: newUploads(e), writer: mcx.NewProtector(),
		lostLog: rate.Sometimes{Interval: sweepEvery},
	}, err
}

// available is false below the feature level, since an older affiliation service would erase a binding's key.
func (p *protection) available() bool {
	return p.keys.Current() != nil && p.edge.Directory.Current().Has(directory.LevelDesks)
}

func (p *protection) requiredOf(user domain.UserID) bool {
	dir := p.edge.Directory.Current()
	switch {
	case !dir.Has(directory.LevelDesks):
		return false
	case p.required || !dir.HasAgencies():
		return p.required
	}
	u := dir.User(user)
	return u != nil && dir.Agency(u.Agency) != nil && dir.Agency(u.Agency).RequireProtection
}

// A protectionError is a refusal, already worded.
type protectionError struct{ sipnet.Response }

func (e *protectionError) Error() string { return e.Warning }

func refuseProtection(warning string) *protectionError {
	return &protectionError{sipnet.Response{Status: 403, Warning: warning}}
}

var (
	fullProtection = mcx.Mode{Encrypted: true, Signed: true}

	errMustProtect = refuseProtection(mcx.WarnAuthorisationFailed + ": XML must be encrypted and signed")
	errUnsigned    = refuseProtection(mcx.WarnBadSignature)
	// errWrongKey is worded as for a key that does not exist, so that it tells a stranger nothing.
	errWrongKey = refuseProtection(mcx.WarnCannotDecrypt)
)

// check refuses a request that is forged, that has another user's key, or that lacks the signature with which its key came.
func (k *requestKeys) check(user domain.UserID) *protectionError {
	unsigned := k.Forged
	for _, service := range mcx.Services {
		switch key := k.used(service); {
		case key == nil:
		case key.user != user:
			return errWrongKey
		case key.mode.Signed && !k.Signed:
			unsigned = true
		}
	}
	if unsigned {
		return errUnsigned
	}
	return nil
}

// checkProtection judges a request whose sender is known. The path has proved who that is, so a press
// that fails still goes to their desks, and one that only lacks what no agency requires is raised.
func (s *Server) checkProtection(r *request) error {
	key, _ := r.client.key()
	refusal := r.keys.check(r.client.user)
	hasXML := r.body.Info != nil || r.body.Location != nil || r.body.Presence != nil
	press := r.Method == sip.MESSAGE && cmp.Or(r.info.Alert, r.info.AdhocAlert) == mcx.True && !r.modifiesCriteria()
	switch unsigned := hasXML && !r.keys.Signed; {
	case refusal == errWrongKey:
		// The sender can read their own alert, so it must hold nothing of what another encrypted.
		r.info, r.body = mcx.Info{Alert: cmp.Or(r.info.Alert, r.info.AdhocAlert)}, mcx.Body{Service: r.body.Service}
	case unsigned && s.protection.requiredOf(r.client.user):
		refusal = errUnsigned
	case unsigned && press:
		refusal = nil
	case unsigned && key != nil && key.mode.Signed:
		refusal = errUnsigned
	}
	switch {
	case refusal == nil:
		return nil
	case r.Method == sip.MESSAGE && cmp.Or(r.info.Alert, r.info.AdhocAlert) == mcx.True:
		r.badTarget = cmp.Or(r.badTarget, &refusal.Response)
		return nil
	}
	return refusal
}

// offered returns the key that a request gives a service's binding, or nil.
func (k *requestKeys) offered(user domain.UserID, service mcx.Service) *clientKey {
	if key := k.used(service); key != nil {
		return key
	}
	// Clear XML does not say which upload is for which service. Any of a user's keys opens any of their requests.
	if own := keysWhere(k.uploaded, func(key *clientKey) bool { return key.user == user }); len(own) > 0 {
		return own[min(int(service), len(own)-1)]
	}
	return nil
}

// bindKey gives a new binding the key of the sign-on that makes it.
func (p *protection) bindKey(r *request, user domain.UserID, b *events.Binding) error {
	if refusal := r.keys.check(user); refusal != nil {
		return refusal
	}
	service, _ := mcx.ServiceIn(b.GetService())
	key, mode := r.keys.offered(user, service), r.keys.Mode
	if (key == nil || mode != fullProtection) && p.requiredOf(user) {
		return errMustProtect
	}
	if key != nil {
		b.SealedKey = key.seal(p.keys.Current(), mode, p.edge.Conn.Now())
	}
	return nil
}

// renewKey is bindKey for a binding that is renewed without a token. It seals the key anew, so that no binding
// depends for long on the server's keys of a past period. own says that the request is surely this client's.
func (p *protection) renewKey(r *request, c *client, b *events.Binding, own bool) error {
	if refusal := r.keys.check(c.user); refusal != nil && own {
		return refusal
	}
	var mode mcx.Mode
	key, lost := c.key()
	if key != nil {
		mode = key.mode
	}
	if offered := r.keys.offered(c.user, c.service); offered != nil && own && len(r.keys.uploaded) > 0 {
		key, mode, lost = offered, mode.Or(r.keys.Mode), false
	}
	switch {
	case lost && r.core: // the client would not see a refusal, and another gateway may have the key
	case lost:
		return errWrongKey // the client then signs on afresh, with a new key
	case mode != fullProtection && p.requiredOf(c.user):
		return errMustProtect
	case key != nil:
		b.SealedKey = key.seal(p.keys.Current(), mode, p.edge.Conn.Now())
	}
	return nil
}

// replaceKey takes a key that a signed-on client uploads with its settings, and leaves the binding's lifetime alone.
func (s *Server) replaceKey(ctx context.Context, r *request) error {
	c := r.client
	switch {
	case len(r.keys.uploaded) == 0:
		return nil
	case r.clientID() != c.id() && slices.ContainsFunc(s.clientsOf(r), func(other *client) bool { return other.id() != c.id() }):
		return refuseProtection(mcx.WarnCannotDecrypt + ": the key upload needs a client id, since the user has several")
	}
	b := proto.CloneOf(c.binding.Load())
	if err := s.protection.renewKey(r, c, b, true); err != nil {
		return err
	}
	return s.bind(ctx, r, c.caller(), b, false)
}

// withheld reports whether nothing may be sent to the client: it must be protected, and this gateway cannot open its key.
func (c *client) withheld() bool {
	_, lost := c.key()
	if lost {
		c.server.protection.lostLog.Do(func() {
			c.server.edge.Log.Error("cannot open a client's key: --sip-keys lacks the key set that another gateway sealed it with", "user", c.user)
		})
	}
	return lost && c.server.protection.requiredOf(c.user)
}

// protect returns a request as the client is to get it. With a key that is lost it stays clear: an alert matters more.
func (c *client) protect(m *sipnet.Message) *sipnet.Message {
	key, lost := c.key()
	if key == nil && (!lost || !c.withheld()) {
		return m
	}
	protected := *m
	protected.ContentType, protected.Body = "", [3]string{}
	if key != nil {
		protected.ContentType, protected.Body = c.server.protection.writer.Protect(m.ContentType, m.Body, key.Key, key.mode)
	}
	return &protected
}

// protectResponse protects a response as the request was, or else as its sender's sign-on was.
func (s *Server) protectResponse(r *request, response sipnet.Response) sipnet.Response {
	key, mode := r.keys.used(r.body.Service), r.keys.Mode
	if r.client != nil && (key == nil || key.user != r.client.user) {
		key, _ = r.client.key()
	}
	if key == nil {
		return response
	}
	mode = mode.Or(key.mode)
	if mode.Encrypted {
		response.Warning = mcx.WithoutIDs(response.Warning)
	}
	contentType, body := s.protection.writer.Protect(response.ContentType, [3]string{string(response.Body)}, key.Key, mode)
	response.ContentType, response.Body = contentType, []byte(body[0])
	return response
}
