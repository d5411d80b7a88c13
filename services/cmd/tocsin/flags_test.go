package main

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

var update = flag.Bool("update", false, "rewrite the generated part of docs/configuration.md")

func model(t *testing.T) *kong.Node {
	parser, err := kong.New(new(cli), options()...)
	if err != nil {
		t.Fatal(err)
	}
	return parser.Model.Node
}

func TestEveryFlagHasHelpAndAVariable(t *testing.T) {
	for _, command := range model(t).Leaves(false) {
		for _, f := range command.Flags {
			if want := "TOCSIN_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_")); f.Help == "" || !slices.Contains(f.Envs, want) {
				t.Errorf("%s --%s has the help %q and the variables %v, want %s", command.Path(), f.Name, f.Help, f.Envs, want)
			}
		}
	}
}

func TestTheManualListsTheCommandsAndTheServersFlags(t *testing.T) {
	const path, marker = "../../../docs/configuration.md", "<!-- The rest is generated: go test ./services/cmd/tocsin -update -->\n"
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	written, _, _ := strings.Cut(string(text), marker)
	want := written + marker + reference(model(t))
	if *update {
		err = os.WriteFile(path, []byte(want), 0o644)
	}
	if err != nil || !*update && string(text) != want {
		t.Errorf("%s is out of date (%v): run this test with -update", path, err)
	}
}

func reference(root *kong.Node) string {
	cell := strings.NewReplacer("|", `\|`, "*", `\*`, "<", `\<`).Replace
	var (
		out      strings.Builder
		sections []string
		rows     = map[string]string{}
		listed   = map[string]bool{}
	)
	out.WriteString("\n## Commands\n\n| Command | Does |\n| --- | --- |\n")
	servers := map[string]*kong.Node{}
	for _, command := range root.Leaves(false) {
		fmt.Fprintf(&out, "| `tocsin %s` | %s |\n", command.Path(), cell(command.Help))
		servers[command.Path()] = command
	}
	for _, command := range []string{"serve", "dev"} {
		for _, f := range servers[command].Flags {
			section := "Process"
			if f.Group != nil {
				section = f.Group.Title
			}
			if command == "dev" {
				section = "Only in dev"
			}
			if listed[f.Name] {
				continue
			}
			listed[f.Name] = true
			if rows[section] == "" {
				sections = append(sections, section)
			}
			help := f.Help
			if f.Default != "" && !strings.Contains(help, "default") {
				help += " Default: " + f.Default + "."
			}
			rows[section] += fmt.Sprintf("| `%s` | %s |\n", strings.TrimSpace("--"+f.Name+" "+f.PlaceHolder), cell(help))
		}
	}
	out.WriteString("\n## Flags of serve and dev\n")
	for _, section := range sections {
		fmt.Fprintf(&out, "\n### %s\n\n| Flag | Meaning |\n| --- | --- |\n%s", section, rows[section])
	}
	return out.String()
}
