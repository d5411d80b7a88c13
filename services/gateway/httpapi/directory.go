package httpapi

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

const (
	// maxEntry is room for a group of several thousand members. Its edit still fits one record of the log.
	maxEntry = 256 << 10
	// maxEntrySearch bounds the words that every entry is searched for.
	maxEntrySearch = 256
)

func (s *Server) directoryRoutes() {
	p := s.gateway.Directory
	route(s, "GET /v1/directory/users", ordinary, p.FindUsers, decodeEntryQuery, encodeUserPage)
	route(s, "GET /v1/directory/users/{id}", ordinary, p.User, entryID[domain.UserID], func(u *directory.User) (reply, error) {
		return encodeUserEntry(gateway.Stored[*directory.User]{Entry: u})
	})
	route(s, "PUT /v1/directory/users/{id}", ordinary, p.PutUser, decodeChange, encodeUserEntry)
	route(s, "DELETE /v1/directory/users/{id}", ordinary, p.RemoveUser, decodeChange, done)
	route(s, "GET /v1/directory/users/{id}/groups", ordinary, p.GroupsOf, entryID[domain.UserID], encodeNamesAs("groups"))
	route(s, "GET /v1/directory/users/{id}/desks", ordinary, p.DesksOf, entryID[domain.UserID], encodeNamesAs("desks"))

	route(s, "GET /v1/directory/groups", ordinary, p.FindGroups, decodeEntryQuery, func(page gateway.EntryPage[gateway.EntryName]) (reply, error) {
		return entryPage("groups", page.Entries, page.Next), nil
	})
	route(s, "GET /v1/directory/groups/{id}", ordinary, p.Group, entryID[domain.GroupID], func(g *directory.Group) (reply, error) {
		return encodeGroupEntry(gateway.Stored[*directory.Group]{Entry: g})
	})
	route(s, "PUT /v1/directory/groups/{id}", ordinary, p.PutGroup, decodeChange, encodeGroupEntry)
	route(s, "DELETE /v1/directory/groups/{id}", ordinary, p.RemoveGroup, decodeChange, done)
	for _, method := range []string{http.MethodPut, http.MethodDelete} {
		route(s, method+" /v1/directory/groups/{id}/members/{user}", ordinary, p.SetMember, decodeMemberChange, func(g *directory.Group) (reply, error) {
			return reply{status: http.StatusNoContent, etag: g.Digest()}, nil
		})
	}
}

func entryID[ID ~string](r *http.Request) (ID, error) { return pathID[ID](r, "id") }

func pathID[ID ~string](r *http.Request, name string) (ID, error) {
	id := events.NormalizeID(r.PathValue(name))
	if err := events.CheckID(id); err != nil {
		return "", &edge.InvalidError{Field: name, Problem: err.Error()}
	}
	return ID(id), nil
}

func decodeEntryQuery(r *http.Request) (q gateway.EntryQuery, err error) {
	query := r.URL.Query()
	q.Text = query.Get("q")
	if len(q.Text) > maxEntrySearch {
		return q, &edge.InvalidError{Field: "q", Problem: "it has at most " + strconv.Itoa(maxEntrySearch) + " bytes"}
	}
	if cursor := query.Get("cursor"); cursor != "" {
		q.Skip, err = strconv.Atoi(cursor)
		if err != nil || q.Skip < 0 {
			return q, &edge.InvalidError{Field: "cursor", Problem: "it is not the next of a page"}
		}
	}
	q.Limit, err = pageLimit(query)
	return q, err
}

func decodeChange(r *http.Request) (change gateway.Change, err error) {
	change.Condition = conditionOf(r)
	change.ID, err = entryID[string](r)
	if err != nil || r.Method != http.MethodPut {
		return change, err
	}
	change.Entry, err = readBytes(r, maxEntry)
	switch {
	case err != nil:
		return change, err
	case !utf8.Valid(change.Entry):
		return change, newProblem(http.StatusBadRequest, "invalid_json", "The body is not UTF-8.")
	case len(bytes.TrimSpace(change.Entry)) == 0:
		// Elsewhere no body is an empty object. Here that would take away a user's rights, or a group's members.
		return change, newProblem(http.StatusBadRequest, "invalid_json", "The body is empty. It is the whole entry: to mean one without fields, send {}.")
	}
	if err := json.Unmarshal(change.Entry, new(json.RawMessage)); err != nil {
		return change, notJSON(err)
	}
	return change, nil
}

func decodeMemberChange(r *http.Request) (change gateway.MemberChange, err error) {
	change.In, change.Condition = r.Method == http.MethodPut, conditionOf(r)
	change.Group, err = entryID[domain.GroupID](r)
	if err == nil {
		change.User, err = pathID[domain.UserID](r, "user")
	}
	return change, err
}

// conditionOf reads RFC 9110 13.1.1 and 13.1.2. A weak tag counts as its strong one, since a proxy that compresses an answer weakens its tag.
func conditionOf(r *http.Request) gateway.Condition {
	tags := func(header string) (digests []string) {
		for _, line := range r.Header.Values(header) {
			for tag := range strings.SplitSeq(line, ",") {
				digests = append(digests, strings.Trim(strings.TrimPrefix(strings.TrimSpace(tag), "W/"), `"`))
			}
		}
		return digests
	}
	return gateway.Condition{Match: tags("If-Match"), NoneMatch: tags("If-None-Match")}
}

// userEntry is a user as the directory file has one.
type userEntry struct {
	ID               domain.UserID     `json:"id"`
	Name             string            `json:"name,omitempty"`
	Agency           domain.AgencyID   `json:"agency,omitempty"`
	Organization     string            `json:"organization,omitempty"`
	Rights           []string          `json:"rights"`
	EmergencyGroup   domain.GroupID    `json:"emergency_group,omitempty"`
	EmergencyContact domain.UserID     `json:"emergency_contact,omitempty"`
	Aliases          []string          `json:"aliases,omitempty"`
	Affiliations     []domain.GroupID  `json:"affiliations,omitempty"`
	MaxAffiliations  int               `json:"max_affiliations,omitempty"`
	Home             string            `json:"home,omitempty"`
	RadioIDs         map[string]uint32 `json:"radio_ids,omitempty"`
	// The file ignores a field that begins with x-, so an answer can be sent back as it is.
	Warnings []string `json:"x-warnings,omitempty"`
}

func userEntryOf(u *directory.User) userEntry {
	return userEntry{
		ID: u.ID, Name: u.Name, Agency: u.Agency, Organization: u.Organization, Rights: u.Rights(),
		EmergencyGroup: u.EmergencyGroup, EmergencyContact: u.EmergencyContact, Aliases: u.Aliases,
		Affiliations: u.Affiliations, MaxAffiliations: u.MaxAffiliations, Home: u.Home, RadioIDs: u.RadioIDs(),
	}
}

// groupEntry is a group as the directory file has one.
type groupEntry struct {
	ID                 domain.GroupID    `json:"id"`
	Name               string            `json:"name,omitempty"`
	Agency             domain.AgencyID   `json:"agency,omitempty"`
	Home               string            `json:"home,omitempty"`
	Members            []string          `json:"members"`
	Talkgroups         map[string]uint32 `json:"talkgroups,omitempty"`
	Escalate           *escalation       `json:"escalate,omitempty"`
	EmergencyTimeLimit string            `json:"emergency_time_limit,omitempty"`
	Alerts             bool              `json:"alerts"`
	Acknowledgements   bool              `json:"acknowledgements"`
	Preconfigured      bool              `json:"preconfigured,omitempty"`
	Test               bool              `json:"test,omitempty"`
	Warnings           []string          `json:"x-warnings,omitempty"`
}

type escalation struct {
	After string   `json:"after"`
	To    []string `json:"to"`
}

func encodeUserEntry(s gateway.Stored[*directory.User]) (reply, error) {
	entry := userEntryOf(s.Entry)
	entry.Warnings = s.Warnings
	return entryReply("users", string(entry.ID), s.Entry.Digest(), s.Created, entry), nil
}

func encodeGroupEntry(s gateway.Stored[*directory.Group]) (reply, error) {
	g := s.Entry
	list := func(ids []domain.UserID) []string { return append([]string{}, domain.Strings(ids)...) }
	entry := groupEntry{
		ID: g.ID, Name: g.Name, Agency: g.Agency, Home: g.Home, Members: list(g.Members), Talkgroups: g.Talkgroups,
		Alerts: g.Alerts, Acknowledgements: g.Acknowledgements, Preconfigured: g.Preconfigured, Test: g.Test, Warnings: s.Warnings,
	}
	if g.EscalateAfter != 0 {
		entry.Escalate = &escalation{dirfile.FormatDuration(g.EscalateAfter), list(g.EscalateTo)}
	}
	if g.EmergencyTimeLimit != 0 {
		entry.EmergencyTimeLimit = dirfile.FormatDuration(g.EmergencyTimeLimit)
	}
	return entryReply("groups", string(g.ID), g.Digest(), s.Created, entry), nil
}

func entryReply(section, id, digest string, created bool, entry any) reply {
	r := reply{status: http.StatusOK, etag: digest, body: entry}
	if created {
		r.status, r.location = http.StatusCreated, "/v1/directory/"+section+"/"+url.PathEscape(id)
	}
	return r
}

func encodeUserPage(page gateway.EntryPage[*directory.User]) (reply, error) {
	users := make([]userEntry, len(page.Entries))
	for i, u := range page.Entries {
		users[i] = userEntryOf(u)
	}
	return entryPage("users", users, page.Next), nil
}

func entryPage(member string, entries any, next int) reply {
	body := map[string]any{member: entries}
	if next > 0 {
		body["next"] = strconv.Itoa(next)
	}
	return ok(body)
}

func encodeNamesAs(member string) func([]gateway.EntryName) (reply, error) {
	return func(names []gateway.EntryName) (reply, error) { return entryPage(member, names, 0), nil }
}
