package sipapi

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

// requestKeys is the keys that a request may have been protected with, and what its body showed.
type requestKeys struct {
	mcx.Protection
	uploaded []*clientKey
	// bound holds the keys of those who go by the request's public identities, once searches is above 0.
	bound    []*clientKey
	searches int
}

// used returns the key of a service's parts, or nil.
func (k *requestKeys) used(service mcx.Service) *clientKey {
	for _, keys := range [...][]*clientKey{k.uploaded, k.bound} {
		if i := slices.IndexFunc(keys, func(key *clientKey) bool { return key.Key == k.Keys[service] }); i >= 0 {
			return keys[i]
		}
	}
	return nil
}

// decode reads a request's body, or the one that a third-party REGISTER encloses. It is the only reader of bodies.
func (s *Server) decode(ctx context.Context, r *request, contentType string, data []byte, assumed mcx.Service) (mcx.Body, error) {
	var (
		keys      xmlsec.Keys
		uploadErr error
	)
	if s.protection.available() {
		keys = func(id xmlsec.KeyID) []*xmlsec.Key { return s.keysNamed(ctx, r, id) }
		if r.Method == sip.REGISTER || r.Method == sip.PUBLISH && r.event() == "poc-settings" {
			uploadErr = s.takeUploads(ctx, r, mcx.Uploads(contentType, data))
		}
	}
	body, err := mcx.DecodeProtected(contentType, data, assumed, keys)
	r.keys.Protection = body.Protection
	if s.spliced(r) {
		r.keys.Protection = mcx.Protection{}
		return mcx.Body{Service: assumed}, errWrongKey
	}
	// A CSK also protects floor control, so a client may upload one and send clear XML. That needs no key.
	switch {
	case uploadErr == nil || !errors.Is(err, mcx.ErrEncrypted) && !errors.Is(err, mcx.ErrSignature):
		return body, err
	case errors.Is(uploadErr, errUploadsBusy):
		return body, &protectionError{sipnet.Overloaded(uploadErr.Error())}
	}
	return body, refuseProtection(mcx.WarnCannotDecrypt + ": the key upload: " + uploadErr.Error())
}

// spliced reports whether a request from elsewhere has what a signing client encrypted, without that client's
// signature. Any answer that depended on its content would help an eavesdropper to guess at it.
func (s *Server) spliced(r *request) bool {
	if r.keys.Signed && !r.keys.Forged {
		return false
	}
	return slices.ContainsFunc(mcx.Services[:], func(service mcx.Service) bool {
		key := r.keys.used(service)
		return key != nil && key.mode.Signed && !slices.ContainsFunc(s.clientsOf(r), func(c *client) bool { return c.user == key.user })
	})
}

func (s *Server) takeUploads(ctx context.Context, r *request, messages [][]byte) error {
	if len(r.keys.uploaded)+len(messages) > len(mcx.Services) {
		return fmt.Errorf("there are more than %d", len(mcx.Services))
	}
	for _, data := range messages {
		k, err := s.takeUpload(ctx, r, data)
		s.metrics.countUpload(ctx, err)
		if err != nil {
			return err
		}
		r.keys.uploaded = append(r.keys.uploaded, k)
	}
	return nil
}

func (s *Server) takeUpload(ctx context.Context, r *request, data []byte) (*clientKey, error) {
	m, err := mikey.Parse(data)
	if err != nil {
		return nil, err
	}
	if !m.IsCSK() {
		return nil, errors.New("its key is not a CSK")
	}
	// A client may repeat its upload for as long as it is bound, whatever the upload's age.
	id, p := idOf(m), s.protection
	if bound := s.boundKeys(ctx, r, !p.uploads.fresh(m), func(k *clientKey) bool { return k.upload == id }); len(bound) > 0 {
		return bound[0], nil
	}
	return p.uploads.open(ctx, p.keys.Current(), m)
}

func (s *Server) keysNamed(ctx context.Context, r *request, id xmlsec.KeyID) (keys []*xmlsec.Key) {
	named := func(k *clientKey) bool { return id == k.ID() || id == xmlsec.AnyKey }
	found := keysWhere(r.keys.uploaded, named)
	if len(found) == 0 {
		found = s.boundKeys(ctx, r, true, named)
	}
	for _, k := range found {
		keys = append(keys, k.Key)
	}
	return keys
}

func keysWhere(keys []*clientKey, wanted func(*clientKey) bool) []*clientKey {
	return slices.DeleteFunc(slices.Clone(keys), func(k *clientKey) bool { return !wanted(k) })
}

// boundKeys returns the wanted keys among those that the sender may have. If there are none and
// catchUp is set, it looks again: another gateway may have answered the sign-on a moment ago.
func (s *Server) boundKeys(ctx context.Context, r *request, catchUp bool, wanted func(*clientKey) bool) []*clientKey {
	if r.keys.searches == 0 {
		s.searchKeys(r)
	}
	if catchUp && r.keys.searches == 1 && !slices.ContainsFunc(r.keys.bound, wanted) {
		_ = s.edge.CatchUp(ctx) // the search is then of what is known
		s.searchKeys(r)
	}
	return keysWhere(r.keys.bound, wanted)
}

// searchKeys puts first the keys of the clients on the request's own path, which nobody else can crowd out.
func (s *Server) searchKeys(r *request) {
	r.keys.searches++
	for _, c := range s.clientsOf(r) {
		if k, _ := c.key(); k != nil {
			r.keys.bound = append(r.keys.bound, k)
		}
	}
	ids := r.identities()
	if r.Method == sip.REGISTER {
		ids = []string{r.To.Identity()}
	} else if len(ids) == 0 {
		ids = []string{r.From.Identity()} // a core asserts no identity within a dialog
	}
	for _, id := range ids[:min(len(ids), 2)] { // RFC 3325 allows a SIP and a tel URI
		r.keys.bound = append(r.keys.bound, s.protection.keyring.of(id, s.protection.keys.Current(), s.edge.Conn.Now())...)
	}
}

// mayHidePress reports whether a MESSAGE that no key opens has alert-ind, and comes from a client that has a key.
func (s *Server) mayHidePress(r *request) bool {
	return r.Method == sip.MESSAGE && r.keys.HiddenAlert &&
		slices.ContainsFunc(s.clientsOf(r), func(c *client) bool { return c.binding.Load().GetSealedKey() != "" })
}
