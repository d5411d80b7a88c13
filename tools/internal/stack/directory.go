package stack

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/events"
)

// Entry is one user, group, LMR system or area, with the fields of the directory file.
type Entry = map[string]any

// Directory is a directory file, or a part of one: the entries under "users",
// "groups", "lmr_systems", "areas" and Desks.
type Directory map[string][]Entry

// Desks is the section for the directory's own desks, whose entries have only an id. They answer for the users of every part.
const Desks = "desks"

// The inspector is a user in every directory. Each version gives them a new
// group, and a gateway that knows that group has that version.
const inspector = "sip:inspector@stack.example"

type directoryState struct {
	sync.Mutex
	parts   map[string]Directory
	version int
}

func (d *directoryState) marker() string {
	return fmt.Sprintf("sip:version-%d@stack.example", d.version)
}

// DirectoryFile returns the path of the directory that is in force.
func (s *Stack) DirectoryFile() string { return filepath.Join(s.Dir, "directory.json") }

// SetDirectory adds a part to the directory, or replaces the part of that name,
// and waits until every running gateway has it. Those who share a stack have a part each.
func (s *Stack) SetDirectory(ctx context.Context, name string, part Directory) error {
	d := &s.directory
	d.Lock()
	defer d.Unlock()
	if d.parts == nil {
		d.parts = map[string]Directory{}
	}
	d.parts[name] = part
	d.version++
	err := s.writeDirectory()
	if err == nil {
		err = s.applyDirectory(ctx)
	}
	if err != nil {
		delete(d.parts, name) // or it would spoil everyone's next version
		return err
	}
	c, err := s.Client(ctx, inspector)
	for _, n := range s.Replicas(events.GatewayService) {
		if err == nil && n.Running() {
			err = Await(ctx, func(ctx context.Context) error { return c.WithURL(n.URL()).Group(ctx, d.marker()).Err() })
		}
	}
	return err
}

// DropDirectory leaves a part out of later versions.
func (s *Stack) DropDirectory(name string) {
	s.directory.Lock()
	defer s.directory.Unlock()
	delete(s.directory.parts, name)
}

func (s *Stack) writeDirectory() error {
	d := &s.directory
	inspecting := Entry{"id": inspector}
	if s.Config.Real {
		inspecting["rights"] = []string{"admin", "cancel_any_alert", "cancel_adhoc_alert"} // for SweepAlerts
	}
	whole := map[string][]any{
		"users":  {inspecting},
		"groups": {Entry{"id": d.marker(), "members": []string{inspector}}},
	}
	parts := []Directory{s.Config.Directory}
	for _, name := range slices.Sorted(maps.Keys(d.parts)) {
		parts = append(parts, d.parts[name])
	}
	for _, part := range parts {
		for section, entries := range part {
			for _, entry := range entries {
				if section == Desks {
					whole[section] = append(whole[section], entry["id"])
				} else {
					whole[section] = append(whole[section], entry)
				}
			}
		}
	}
	text, err := json.MarshalIndent(whole, "", " ")
	if err != nil {
		return err
	}
	// A dev that watches the file must never see half of it.
	if err := os.WriteFile(s.DirectoryFile()+".new", text, 0o600); err != nil {
		return err
	}
	return os.Rename(s.DirectoryFile()+".new", s.DirectoryFile())
}

func (s *Stack) applyDirectory(ctx context.Context) error {
	// Nobody reads the report. It is a variable, since the first release would refuse the flag.
	_, err := execute(ctx, s.Dir, "env", "TOCSIN_SKIP_ALERTS=true", s.Config.Binary, "directory", "apply", "--kafka", s.KafkaFlag(), s.DirectoryFile())
	return err
}
