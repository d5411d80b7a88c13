package sip

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/plaintext"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

// An spk is a signalling protection key that Tocsin shares with one IWF (TS 33.180 5.5).
// Each side derives the keys that it sends with from its own identity.
type spk struct {
	system       string
	ours, theirs *xmlsec.Key
}

// spks are in the order of their file. A system's first is the one that Tocsin sends with. The methods accept nil.
type spks struct{ all []spk }

// readSPKs reads lines of a system, a key id, a key and the IWF's identity. Its errors never quote a line, which has a key.
func (c Config) readSPKs(files map[string][]byte, _ *spks) (*spks, error) {
	keys := new(spks)
	if len(files) != 1 {
		return nil, errors.New("it is a folder, and must be a file")
	}
	for _, data := range files {
		text, defect := plaintext.Decode(data, nil)
		if defect != nil {
			return nil, fmt.Errorf("line %d: %s", defect.Line, defect.Reason)
		}
		for n, line := range strings.Split(string(text.Bytes), "\n") {
			fields := strings.Fields(line)
			if len(fields) == 0 || strings.HasPrefix(fields[0], "#") {
				continue
			}
			k, err := c.readSPK(fields)
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", n+1, err)
			}
			keys.all = append(keys.all, k)
		}
	}
	if len(keys.all) == 0 {
		return nil, errors.New("it has no key") // as while it is being written, which must not turn protection off
	}
	return keys, nil
}

func (c Config) readSPK(fields []string) (spk, error) {
	if len(fields) != 4 {
		return spk{}, errors.New("a line has a system, a key id, a key and the IWF's SIP identity")
	}
	number, errID := strconv.ParseUint(fields[1], 16, 32)
	key, errKey := hex.DecodeString(fields[2])
	switch {
	case errID != nil || number>>28 != 3:
		return spk{}, errors.New("an SPK's id is 8 hexadecimal digits, the first of them 3")
	case errKey != nil || len(key) != xmlsec.KeySize:
		return spk{}, fmt.Errorf("a key is %d hexadecimal digits", 2*xmlsec.KeySize)
	case events.CheckID(fields[3]) != nil:
		return spk{}, errors.New("the IWF's identity is a URI such as sip:iwf@county.example")
	}
	id := xmlsec.KeyID(number)
	of := func(sender string) *xmlsec.Key { return xmlsec.NewKey(id, xmlsec.Derive(key, id, sender)) }
	return spk{strings.ToLower(fields[0]), of(c.URI), of(fields[3])}, nil
}

// of returns a system's keys.
func (s *spks) of(system string) []spk {
	if s == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.all), func(k spk) bool { return k.system != system })
}

// incoming returns the keys of every IWF: a request's token may be encrypted, so its sender is not yet known.
func (s *spks) incoming() xmlsec.Keys {
	if s == nil {
		return nil
	}
	return func(id xmlsec.KeyID) (keys []*xmlsec.Key) {
		for _, k := range s.all {
			if id == k.theirs.ID() || id == xmlsec.AnyKey {
				keys = append(keys, k.theirs)
			}
		}
		return keys
	}
}

// checkProtection refuses XML that is not signed with an SPK of its system's, if that has one, or that has another system's key.
func (r *request) checkProtection(keys *spks) error {
	own, found := keys.of(r.from.system.ID), r.body.Protection
	for _, key := range found.Keys {
		if key != nil && !slices.ContainsFunc(own, func(k spk) bool { return k.theirs == key }) {
			r.body, r.info = mcx.Body{Service: r.body.Service}, new(mcx.Info) // it is not this system's to read
			return mcx.ErrEncrypted
		}
	}
	if len(own) > 0 && !found.Signed && (r.body.Info != nil || r.body.Location != nil || r.body.Presence != nil) {
		return mcx.ErrSignature
	}
	return nil
}

// protect returns a body as a system is to get it.
func (s *Server) protect(system, contentType, body string) (string, string) {
	own := s.spks.Current().of(system)
	if len(own) == 0 {
		return contentType, body
	}
	contentType, pieces := s.protector.Protect(contentType, [3]string{body}, own[0].ours, mcx.Mode{Encrypted: true, Signed: true})
	return contentType, pieces[0]
}

// Reply sends the final response, protected if its system has an SPK.
func (r *request) Reply(response sipnet.Response) {
	if r.from != nil && len(r.server.spks.Current().of(r.from.system.ID)) > 0 {
		contentType, body := r.server.protect(r.from.system.ID, response.ContentType, string(response.Body))
		response.ContentType, response.Body, response.Warning = contentType, []byte(body), mcx.WithoutIDs(response.Warning)
	}
	r.Request.Reply(response)
}
