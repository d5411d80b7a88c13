package directory

import (
	"crypto/sha256"
	"encoding/hex"
	"iter"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// maxChunkBytes is half of what a broker accepts by default.
	maxChunkBytes = 512_000
	// maxPieceBytes bounds one list in one entry, so that any entry fits a chunk.
	maxPieceBytes = 32_000
)

// chunks yields the directory as the log holds it: always one chunk or more,
// without their upload and index.
func (d *Directory) chunks() iter.Seq[*events.DirectoryChunk] {
	return func(yield func(*events.DirectoryChunk) bool) {
		chunk, size := new(events.DirectoryChunk), 0
		for entry := range d.entries {
			// JSON adds field names, escapes and decimals, and never more than this.
			grown := 4*proto.Size(entry) + 256
			if size > 0 && size+grown > maxChunkBytes {
				if !yield(chunk) {
					return
				}
				chunk, size = new(events.DirectoryChunk), 0
			}
			size += grown
			switch e := entry.(type) {
			case *events.DirectorySystem:
				chunk.LmrSystems = append(chunk.LmrSystems, e)
			case *events.DirectoryArea:
				chunk.Areas = append(chunk.Areas, e)
			case *events.DirectoryUser:
				chunk.Users = append(chunk.Users, e)
			case *events.DirectoryGroup:
				chunk.Groups = append(chunk.Groups, e)
			}
		}
		yield(chunk)
	}
}

// digest identifies the content. It may differ between releases, which costs
// one needless version.
func (d *Directory) digest() (string, error) {
	h := sha256.New()
	for chunk := range d.chunks() {
		b, err := proto.MarshalOptions{Deterministic: true}.Marshal(chunk)
		if err != nil {
			return "", err
		}
		h.Write(b)
	}
	return hex.EncodeToString(h.Sum(nil)), nil
}

func (d *Directory) entries(yield func(proto.Message) bool) {
	_ = yieldEach(d.Systems(), encodeSystem, yield) && yieldEach(d.Areas(), encodeArea, yield) &&
		yieldEach(d.Users(), encodeUser, yield) && yieldEach(d.Groups(), encodeGroup, yield)
}

func yieldEach[T any](all iter.Seq[T], encode func(T) []proto.Message, yield func(proto.Message) bool) bool {
	for v := range all {
		for _, entry := range encode(v) {
			if !yield(entry) {
				return false
			}
		}
	}
	return true
}

// spill returns the ids that fit in one entry, and calls more with each further run of them.
func spill(ids []string, more func([]string)) []string {
	fit := func() []string {
		n := 0
		for size := 0; n < len(ids) && size < maxPieceBytes; n++ {
			size += len(ids[n]) + 3
		}
		piece := ids[:n]
		ids = ids[n:]
		return piece
	}
	first := fit()
	for len(ids) > 0 {
		more(fit())
	}
	return first
}

func encodeSystem(s *System) []proto.Message {
	return []proto.Message{&events.DirectorySystem{Id: s.ID, Link: s.Link, Domain: s.Domain, DefaultRadioId: s.DefaultRadioID, Address: s.Address}}
}

func decodeSystem(e *events.DirectorySystem) *System {
	return &System{ID: e.GetId(), Link: e.GetLink(), Domain: e.GetDomain(), DefaultRadioID: e.GetDefaultRadioId(), Address: e.GetAddress()}
}

func encodeArea(a *Area) []proto.Message {
	e := &events.DirectoryArea{Name: a.Name, RadiusM: a.RadiusM}
	if a.Polygon == nil {
		e.Center = &events.DirectoryPoint{Lat: a.Center.Lat, Lon: a.Center.Lon}
	}
	for _, p := range a.Polygon {
		e.Polygon = append(e.Polygon, &events.DirectoryPoint{Lat: p.Lat, Lon: p.Lon})
	}
	return []proto.Message{e}
}

func decodeArea(e *events.DirectoryArea) *Area {
	a := &Area{Name: e.GetName(), Center: Point{e.GetCenter().GetLat(), e.GetCenter().GetLon()}, RadiusM: e.GetRadiusM()}
	for _, p := range e.GetPolygon() {
		a.Polygon = append(a.Polygon, Point{p.GetLat(), p.GetLon()})
	}
	return a
}

func encodeUser(u *User) []proto.Message {
	e := &events.DirectoryUser{
		Id: u.ID, Name: u.Name, Organization: u.Organization, Rights: u.Rights(),
		EmergencyGroup: u.EmergencyGroup, EmergencyContact: u.EmergencyContact,
		MaxAffiliations: uint32(u.MaxAffiliations), Home: u.Home,
	}
	if len(u.radios) > 0 {
		e.RadioIds = map[string]uint32{}
	}
	for _, r := range u.radios {
		e.RadioIds[r.system] = r.number
	}
	all := []proto.Message{e}
	e.Aliases = spill(u.Aliases, func(ids []string) { all = append(all, &events.DirectoryUser{Id: u.ID, Aliases: ids}) })
	e.Affiliations = spill(u.Affiliations, func(ids []string) { all = append(all, &events.DirectoryUser{Id: u.ID, Affiliations: ids}) })
	return all
}

func decodeUser(e *events.DirectoryUser) *User {
	u := &User{
		ID: e.GetId(), Name: e.GetName(), Organization: e.GetOrganization(),
		EmergencyGroup: e.GetEmergencyGroup(), EmergencyContact: e.GetEmergencyContact(),
		Aliases: e.GetAliases(), Affiliations: e.GetAffiliations(),
		MaxAffiliations: int(e.GetMaxAffiliations()), Home: e.GetHome(),
	}
	for _, name := range e.GetRights() {
		u.rights |= rightNamed(name)
	}
	for _, system := range slices.Sorted(maps.Keys(e.GetRadioIds())) {
		u.radios = append(u.radios, radioID{system, e.GetRadioIds()[system]})
	}
	return u
}

func encodeGroup(g *Group) []proto.Message {
	e := &events.DirectoryGroup{
		Id: g.ID, Name: g.Name, Home: g.Home, Talkgroups: g.Talkgroups,
		EscalateAfter: encodeDuration(g.EscalateAfter), EmergencyTimeLimit: encodeDuration(g.EmergencyTimeLimit),
		NoAlerts: !g.Alerts, NoAcknowledgements: !g.Acknowledgements, Preconfigured: g.Preconfigured, Test: g.Test,
	}
	all := []proto.Message{e}
	e.Members = spill(g.Members, func(ids []string) { all = append(all, &events.DirectoryGroup{Id: g.ID, Members: ids}) })
	e.EscalateTo = spill(g.EscalateTo, func(ids []string) { all = append(all, &events.DirectoryGroup{Id: g.ID, EscalateTo: ids}) })
	return all
}

func decodeGroup(e *events.DirectoryGroup) *Group {
	return &Group{
		ID: e.GetId(), Name: e.GetName(), Home: e.GetHome(), Members: e.GetMembers(), Talkgroups: e.GetTalkgroups(),
		EscalateAfter: e.GetEscalateAfter().AsDuration(), EscalateTo: e.GetEscalateTo(),
		EmergencyTimeLimit: e.GetEmergencyTimeLimit().AsDuration(),
		Alerts:             !e.GetNoAlerts(), Acknowledgements: !e.GetNoAcknowledgements(),
		Preconfigured: e.GetPreconfigured(), Test: e.GetTest(),
	}
}

func encodeDuration(d time.Duration) *durationpb.Duration {
	if d == 0 {
		return nil
	}
	return durationpb.New(d)
}

// An assembler is the inverse of Directory.chunks.
type assembler struct {
	builder
	// The last entries, which the next ones may continue.
	user  *events.DirectoryUser
	group *events.DirectoryGroup
}

func (a *assembler) add(chunk *events.DirectoryChunk) {
	for _, s := range chunk.GetLmrSystems() {
		a.addSystem(decodeSystem(s))
	}
	for _, area := range chunk.GetAreas() {
		a.addArea(decodeArea(area))
	}
	for _, u := range chunk.GetUsers() {
		if a.user != nil && a.user.GetId() == u.GetId() {
			proto.Merge(a.user, u)
			continue
		}
		a.flush()
		a.user = u
	}
	for _, g := range chunk.GetGroups() {
		if a.group != nil && a.group.GetId() == g.GetId() {
			proto.Merge(a.group, g)
			continue
		}
		a.flush()
		a.group = g
	}
}

func (a *assembler) flush() {
	if a.user != nil {
		a.addUser(decodeUser(a.user))
	}
	if a.group != nil {
		a.addGroup(decodeGroup(a.group))
	}
	a.user, a.group = nil, nil
}

func (a *assembler) finish() *Directory {
	a.flush()
	return a.builder.finish()
}
