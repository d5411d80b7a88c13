package dirfile

import (
	"cmp"
	"math"
	"regexp"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

var (
	systemIDPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,62}$`)
	domainPattern   = regexp.MustCompile(`^[a-z0-9]([a-z0-9._-]{0,198}[a-z0-9])?$`)
)

func (p *parser) system(v value) {
	f := v.object(2, "id", "domain", "agency", "link", "default_radio_id", "address", "adhoc", "peril")
	id, host, link := f.get("id"), f.get("domain"), f.get("link")
	s := &directory.System{
		ID:             strings.ToLower(id.text()),
		Agency:         p.ownerOf(f),
		Link:           cmp.Or(strings.ToLower(link.text()), directory.LinkAdapter),
		Domain:         strings.ToLower(host.text()),
		DefaultRadioID: f.get("default_radio_id").lmrNumber(),
		Address:        f.get("address").text(),
		Adhoc:          f.get("adhoc").flag(false),
		Peril:          f.get("peril").flag(false),
	}
	if id.present() && !systemIDPattern.MatchString(s.ID) {
		id.expected("a short name of letters, digits, dots and dashes")
	}
	if host.present() && !domainPattern.MatchString(s.Domain) {
		host.expected("a host name")
	}
	if s.Link != directory.LinkAdapter && s.Link != directory.LinkSIP {
		link.expected("adapter or sip")
	}
	switch scheme, rest, _ := strings.Cut(strings.ToLower(s.Address), ":"); {
	case s.Address == "":
	case s.Link == directory.LinkAdapter:
		f.get("address").errorf("only a system with link: sip has one; an adapter connects to Tocsin")
	case scheme != "sip" && scheme != "sips" || rest == "" || strings.ContainsAny(rest, " <>"):
		f.get("address").expected("a SIP URI")
	}
	for other := range p.Draft().Systems() {
		if other.ID == s.ID && other.Agency != s.Agency && p.part != nil {
			p.notOurs(id, s.ID)
		} else if other.ID == s.ID {
			id.errorf("LMR system %s is defined twice", s.ID)
		} else if other.Domain == s.Domain && s.Domain != "" {
			host.errorf("%s is already the domain of %s", s.Domain, other.ID)
		}
	}
	if s.ID != "" {
		p.AddSystem(s)
		p.part.read(s, id.line)
	}
}

func (p *parser) user(v value) {
	f := v.object(1, "id", "name", "agency", "organization", "rights", "emergency_group", "emergency_contact",
		"aliases", "affiliations", "max_affiliations", "home", "radio_ids")
	n := uint32(p.Draft().Size().Users)
	id := f.get("id")
	u := &directory.User{
		ID:              domain.UserID(id.id()),
		Agency:          p.ownerOf(f),
		Name:            f.get("name").text(),
		Organization:    f.get("organization").text(),
		Home:            p.systemID(f.get("home")),
		Aliases:         ids(f.get("aliases"), value.id),
		MaxAffiliations: int(f.get("max_affiliations").number(0, math.MaxInt32)),
	}
	if first, taken := p.UserIndex(u.ID); taken {
		p.taken(id, string(u.ID), p.userLines[first], "user %s is defined twice; the first is on line %d")
		u.ID = ""
	}
	if u.ID == "" {
		n = noUser
	}
	u.EmergencyGroup = domain.GroupID(p.refer(n, emergencyGroup, f.get("emergency_group")))
	u.EmergencyContact = domain.UserID(p.refer(n, emergencyContact, f.get("emergency_contact")))
	u.Affiliations = domain.Groups(ids(f.get("affiliations"), func(v value) string { return p.refer(n, affiliations, v) }))
	if u.MaxAffiliations > 0 && len(u.Affiliations) > u.MaxAffiliations {
		p.warnAt(f.get("affiliations").line, "affiliations: there are %d, but max_affiliations is %d", len(u.Affiliations), u.MaxAffiliations)
	}
	for item := range f.get("rights").items {
		name := item.text()
		right := directory.RightNamed(strings.ToLower(name))
		if right == 0 {
			item.errorf("unknown right %.80q; %s", name, suggest(name, directory.RightNames()))
		}
		u.Grant(right)
	}
	p.radioIDs(u, id, f.get("radio_ids"))
	if u.ID != "" {
		p.AddUser(u)
		p.userLines = append(p.userLines, int32(id.line))
	}
}

func (p *parser) radioIDs(u *directory.User, id, radios value) {
	claim := func(at value, system string, number uint32) {
		if owner := p.Draft().ListedRadio(system, number); owner != nil && u.ID != "" {
			at.errorf("radio %d of %s already belongs to %s", number, system, owner.ID)
		}
		if number == p.Draft().System(system).DefaultRadioID {
			p.warnAt(at.line, "%s: radio %d is the default_radio_id of %s, which other users share", at.field, number, system)
		}
		u.AddRadioID(system, number)
	}
	p.numbers(radios, claim)
	// Listing a radio under its derived id is enough to give it its number.
	if _, numbered := u.RadioID(u.Home); !numbered && u.Home != "" {
		if number, _ := p.Draft().System(u.Home).RadioOf(u.ID); number != 0 {
			claim(id, u.Home, number)
		}
	}
}

func (p *parser) group(v value) {
	f := v.object(1, "id", "name", "agency", "home", "members", "talkgroups", "escalate", "emergency_time_limit",
		"alerts", "acknowledgements", "preconfigured", "test")
	id, escalate := f.get("id"), f.get("escalate").object(2, "after", "to")
	g := &directory.Group{
		ID:                 domain.GroupID(id.id()),
		Agency:             p.ownerOf(f),
		Name:               f.get("name").text(),
		Home:               p.systemID(f.get("home")),
		EscalateAfter:      escalate.get("after").duration(),
		EscalateTo:         domain.Users(ids(escalate.get("to"), p.userID)),
		EmergencyTimeLimit: f.get("emergency_time_limit").duration(),
		Alerts:             f.get("alerts").flag(true),
		Acknowledgements:   f.get("acknowledgements").flag(true),
		Preconfigured:      f.get("preconfigured").flag(false),
		Test:               f.get("test").flag(false),
	}
	if first, taken := p.GroupIndex(g.ID); taken {
		p.taken(id, string(g.ID), p.groupLines[first], "group %s is defined twice; the first is on line %d")
		g.ID = ""
	}
	if user, taken := p.UserIndex(domain.UserID(g.ID)); taken {
		p.taken(id, string(g.ID), p.userLines[user], "%s is also the user on line %d")
	}
	for member := range f.get("members").items {
		g.Members = append(g.Members, domain.UserID(p.userID(member)))
	}
	p.numbers(f.get("talkgroups"), func(at value, system string, number uint32) {
		if owner := p.Draft().Talkgroup(system, number); owner != nil && g.ID != "" {
			at.errorf("talkgroup %d of %s already belongs to %s", number, system, owner.ID)
		}
		if g.Talkgroups == nil {
			g.Talkgroups = map[string]uint32{}
		}
		g.Talkgroups[system] = number
	})
	if home := p.Draft().System(g.Home); home != nil && home.Link == directory.LinkAdapter && g.Talkgroups[g.Home] == 0 {
		p.warnAt(f.get("home").line, "home: the group has no talkgroup on %s, so no cancel can be forwarded there", g.Home)
	}
	if to := escalate.get("to"); to.present() && len(g.EscalateTo) == 0 && len(to.node.Content) == 0 {
		p.warnAt(to.line, "to: names nobody, so nobody is told of an escalation")
	}
	if g.ID != "" {
		p.AddGroup(g)
		p.groupLines = append(p.groupLines, int32(id.line))
	}
}
