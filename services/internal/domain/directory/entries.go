package directory

import (
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/tocsin-mcx/tocsin/events"
)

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

func encodeAgency(a *Agency) []proto.Message {
	return []proto.Message{&events.DirectoryAgency{Id: string(a.ID), Name: a.Name, Desks: domain.Strings(a.Desks), SharesWith: domain.Strings(a.SharesWith), RequireProtection: a.RequireProtection}}
}

func decodeAgency(e *events.DirectoryAgency) *Agency {
	a := &Agency{ID: domain.AgencyID(e.GetId()), Name: e.GetName(), Desks: domain.Users(e.GetDesks()), RequireProtection: e.GetRequireProtection()}
	for _, other := range e.GetSharesWith() {
		a.SharesWith = append(a.SharesWith, domain.AgencyID(other))
	}
	return a
}

func encodeSystem(s *System) []proto.Message {
	return []proto.Message{&events.DirectorySystem{Id: s.ID, Agency: string(s.Agency), Link: s.Link, Domain: s.Domain, DefaultRadioId: s.DefaultRadioID, Address: s.Address, Adhoc: s.Adhoc, Peril: s.Peril}}
}

func decodeSystem(e *events.DirectorySystem) *System {
	return &System{ID: e.GetId(), Agency: domain.AgencyID(e.GetAgency()), Link: e.GetLink(), Domain: e.GetDomain(), DefaultRadioID: e.GetDefaultRadioId(), Address: e.GetAddress(), Adhoc: e.GetAdhoc(), Peril: e.GetPeril()}
}

func encodeArea(a *Area) []proto.Message {
	e := &events.DirectoryArea{Name: a.Name, Agency: string(a.Agency), RadiusM: a.RadiusM, Desks: domain.Strings(a.Desks), Addresses: a.Addresses, Talkgroups: a.Talkgroups, EmergencyAlert: a.EmergencyAlert}
	if a.Polygon == nil {
		e.Center = &events.DirectoryPoint{Lat: a.Center.Lat, Lon: a.Center.Lon}
	}
	for _, p := range a.Polygon {
		e.Polygon = append(e.Polygon, &events.DirectoryPoint{Lat: p.Lat, Lon: p.Lon})
	}
	return []proto.Message{e}
}

func decodeArea(e *events.DirectoryArea) *Area {
	a := &Area{
		Name: e.GetName(), Agency: domain.AgencyID(e.GetAgency()), Center: Point{e.GetCenter().GetLat(), e.GetCenter().GetLon()}, RadiusM: e.GetRadiusM(),
		Desks: domain.Users(e.GetDesks()), Addresses: e.GetAddresses(), Talkgroups: e.GetTalkgroups(), EmergencyAlert: e.GetEmergencyAlert(),
	}
	for _, p := range e.GetPolygon() {
		a.Polygon = append(a.Polygon, Point{p.GetLat(), p.GetLon()})
	}
	return a
}

func encodeUser(u *User) []proto.Message {
	e := &events.DirectoryUser{
		Id: string(u.ID), Name: u.Name, Agency: string(u.Agency), Organization: u.Organization, Rights: u.Rights(),
		EmergencyGroup: string(u.EmergencyGroup), EmergencyContact: string(u.EmergencyContact),
		MaxAffiliations: uint32(u.MaxAffiliations), Home: u.Home, RadioIds: u.RadioIDs(),
	}
	all := []proto.Message{e}
	e.Aliases = spill(u.Aliases, func(ids []string) { all = append(all, &events.DirectoryUser{Id: string(u.ID), Aliases: ids}) })
	e.Affiliations = spill(domain.Strings(u.Affiliations), func(ids []string) { all = append(all, &events.DirectoryUser{Id: string(u.ID), Affiliations: ids}) })
	return all
}

func decodeUser(e *events.DirectoryUser) *User {
	u := &User{
		ID: domain.UserID(e.GetId()), Name: e.GetName(), Agency: domain.AgencyID(e.GetAgency()), Organization: e.GetOrganization(),
		EmergencyGroup: domain.GroupID(e.GetEmergencyGroup()), EmergencyContact: domain.UserID(e.GetEmergencyContact()),
		Aliases: e.GetAliases(), Affiliations: domain.Groups(e.GetAffiliations()),
		MaxAffiliations: int(e.GetMaxAffiliations()), Home: e.GetHome(),
	}
	for _, name := range e.GetRights() {
		u.rights |= RightNamed(name)
	}
	for _, system := range slices.Sorted(maps.Keys(e.GetRadioIds())) {
		u.radios = append(u.radios, radioID{system, e.GetRadioIds()[system]})
	}
	return u
}

func encodeGroup(g *Group) []proto.Message {
	e := &events.DirectoryGroup{
		Id: string(g.ID), Name: g.Name, Agency: string(g.Agency), Home: g.Home, Talkgroups: g.Talkgroups,
		EscalateAfter: encodeDuration(g.EscalateAfter), EmergencyTimeLimit: encodeDuration(g.EmergencyTimeLimit),
		NoAlerts: !g.Alerts, NoAcknowledgements: !g.Acknowledgements, Preconfigured: g.Preconfigured, Test: g.Test,
	}
	all := []proto.Message{e}
	e.Members = spill(domain.Strings(g.Members), func(ids []string) { all = append(all, &events.DirectoryGroup{Id: string(g.ID), Members: ids}) })
	e.EscalateTo = spill(domain.Strings(g.EscalateTo), func(ids []string) { all = append(all, &events.DirectoryGroup{Id: string(g.ID), EscalateTo: ids}) })
	return all
}

func decodeGroup(e *events.DirectoryGroup) *Group {
	return &Group{
		ID: domain.GroupID(e.GetId()), Name: e.GetName(), Agency: domain.AgencyID(e.GetAgency()), Home: e.GetHome(), Members: domain.Users(e.GetMembers()), Talkgroups: e.GetTalkgroups(),
		EscalateAfter: e.GetEscalateAfter().AsDuration(), EscalateTo: domain.Users(e.GetEscalateTo()),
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
