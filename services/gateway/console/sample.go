package console

import (
	"net/http"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// sampleSize bounds each list of a sample: a directory may have a million users.
const sampleSize = 12

// sample lists the users whom the page offers to sign in as, or to simulate.
type sample struct {
	Dispatchers []sampleUser  `json:"dispatchers"`
	Handsets    []sampleUser  `json:"handsets"`
	Radios      []sampleRadio `json:"radios"`
}

type sampleUser struct {
	ID           domain.UserID `json:"id"`
	Name         string        `json:"name,omitempty"`
	Organization string        `json:"organization,omitempty"`
}

type sampleRadio struct {
	sampleUser
	System     string      `json:"system"`
	Radio      uint32      `json:"radio"`
	Talkgroups []talkgroup `json:"talkgroups"`
}

type talkgroup struct {
	Number uint32 `json:"number"`
	Name   string `json:"name,omitempty"`
}

func (d Dev) sample(w http.ResponseWriter, _ *http.Request) {
	dir, s := d.Directory(), sample{[]sampleUser{}, []sampleUser{}, []sampleRadio{}}
	for u := range dir.Users() {
		who, groups := sampleUser{u.ID, u.Name, u.Organization}, dir.GroupsOf(u.ID)
		switch {
		case u.Home != "":
			// One radio for each system: a system has one link.
			taken := slices.ContainsFunc(s.Radios, func(r sampleRadio) bool { return r.System == u.Home })
			if radio, ok := radioOf(dir, u, who); ok && !taken && d.LMR != "" {
				s.Radios = bounded(s.Radios, radio)
			}
		case u.May(directory.Dispatch), u.May(directory.Admin):
			s.Dispatchers = bounded(s.Dispatchers, who)
		case u.May(directory.Alert) && !slices.ContainsFunc(groups, func(g *directory.Group) bool { return g.Test }):
			s.Handsets = bounded(s.Handsets, who)
		}
	}
	writeJSON(w, s)
}

func radioOf(dir *directory.Directory, u *directory.User, who sampleUser) (sampleRadio, bool) {
	number, numbered := u.RadioID(u.Home)
	radio := sampleRadio{sampleUser: who, System: u.Home, Radio: number}
	for _, g := range dir.GroupsOf(u.ID) {
		if n, mapped := g.Talkgroups[u.Home]; mapped {
			radio.Talkgroups = bounded(radio.Talkgroups, talkgroup{n, g.Name})
		}
	}
	return radio, numbered && radio.Talkgroups != nil && dir.System(u.Home).Link == directory.LinkAdapter
}

// bounded appends to a list unless it is full.
func bounded[T any](list []T, item T) []T {
	if len(list) == sampleSize {
		return list
	}
	return append(list, item)
}
