// Package mcx reads and writes the SIP bodies of the three mission-critical
// services: MCPTT (TS 24.379), MCVideo (TS 24.281) and MCData (TS 24.282).
//
// The services say the same things under different names, so there is one
// codec and a table of dialects. It reads leniently, and writes what 3GPP's
// schemas accept.
package mcx

import "strings"

// Service is a mission-critical service, and so a dialect on the wire.
type Service uint8

// The services. The zero value is MCPTT.
const (
	MCPTT Service = iota
	MCVideo
	MCData
)

// Services lists every service, in the order of their values.
var Services = [...]Service{MCPTT, MCVideo, MCData}

type dialect struct {
	name    string
	headers string
	info    []element
}

var dialects = [...]dialect{
	MCPTT:   newDialect("mcptt", pttLayout("call-participants-criterias")),
	MCVideo: newDialect("mcvideo", pttLayout("call-participants-criteria")),
	MCData:  newDialect("mcdata", dataLayout()),
}

func newDialect(name string, layout []element) dialect {
	for i := range layout {
		layout[i].name = strings.Replace(layout[i].name, "*", name, 1)
	}
	return dialect{name: name, info: layout, headers: "" +
		"Accept-Contact: *;+g.3gpp." + name + ";require;explicit\r\n" +
		`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.` + name + "\";require;explicit\r\n" +
		"P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi." + name + "\r\n",
	}
}

// ServiceIn returns the first service that text names. The text may be a
// service's own name, a media type, an ICSI or a header of feature tags.
func ServiceIn(text string) (Service, bool) {
	text = strings.ToLower(text)
	for _, s := range Services {
		if strings.Contains(text, s.String()) {
			return s, true
		}
	}
	return MCPTT, false
}

// String returns "mcptt", "mcvideo" or "mcdata".
func (s Service) String() string { return dialects[s].name }

// Headers returns the header lines, each ended by CRLF, that route a server's
// request to a client of this service (TS 24.379 6.3.3.1.11).
func (s Service) Headers() string { return dialects[s].headers }

// InfoType returns the media type of the service's info body.
func (s Service) InfoType() string { return vendorPrefix + s.String() + infoSuffix }

// LocationType returns the media type of the service's location body.
func (s Service) LocationType() string { return vendorPrefix + s.String() + locationSuffix }

func (s Service) namespace(kind string) string { return "urn:3gpp:ns:" + s.String() + kind + ":1.0" }
