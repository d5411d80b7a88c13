package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/lmrsim"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

type simCmd struct {
	LMR simLMRCmd `cmd:"" name:"lmr" help:"Simulate a radio system on the adapter link. It is for trials and tests, and reaches no radio."`
}

type simLMRCmd struct {
	System    string   `arg:"" default:"county" help:"The LMR system's id in the directory (default: ${default})."`
	Affiliate []uint32 `placeholder:"TALKGROUP" help:"Talkgroups to affiliate the whole system to."`
	Cancels   string   `enum:"accept,deny,ignore" default:"accept" help:"How to answer the cancel of a group's emergency state: ${enum}."`
	JSON      bool     `name:"json" help:"Print the frames as they are."`

	Bridge    string         `placeholder:"URL" group:"Connection" help:"The iwf service's --lmr address (default: the tocsin dev that runs in --data)."`
	BridgeCA  string         `name:"bridge-ca" placeholder:"FILE" group:"Connection" help:"PEM authorities to trust in place of the system's."`
	Data      string         `default:".tocsin" placeholder:"DIR" group:"Connection" help:"The data folder of a running tocsin dev (default: ${default})."`
	Token     connect.Secret `placeholder:"TOKEN" group:"Connection" help:"An access token for lmr:SYSTEM. With tocsin dev none is needed."`
	TokenFile string         `placeholder:"FILE" group:"Connection" help:"A file that holds one. It is read for each connection."`

	printing sync.Mutex
}

const simHelp = `Each line of standard input is a request, and "quit" ends the simulator:
  affiliate radio=1234 talkgroup=101
  alert radio=1234 talkgroup=101 location=48.1,2.3
  alert_cancel radio=1234 talkgroup=101 cancel_group_emergency=true
  group_emergency radio=1234 talkgroup=202
  group_emergency_cancel radio=1234 talkgroup=202`

// Help implements kong.HelpProvider.
func (*simLMRCmd) Help() string { return simHelp }

// Run stays connected until it is interrupted, also after the end of its input.
func (c *simLMRCmd) Run(ctx context.Context, out *output) error {
	lines := readLines(os.Stdin)
	for first := true; ; first = false {
		sim, err := c.connect(ctx, out)
		refused, ok := errors.AsType[*lmrsim.RefusedError](err)
		switch {
		case err == nil:
			fmt.Fprintf(out.Stderr, "The simulator of %s is connected.\n", c.System)
			if first {
				fmt.Fprintln(out.Stderr, simHelp)
			}
			err = c.play(ctx, sim, lines, out)
			if sim.Close(); err == nil || errors.Is(err, lmrsim.ErrDisplaced) {
				return err
			}
			if ctx.Err() == nil {
				fmt.Fprintln(out.Stderr, "The link is down, and will be tried again:", err)
			}
		case first, ok && refused.Status < http.StatusInternalServerError:
			return err
		}
		if !wake.After(ctx, time.Second) {
			return nil
		}
	}
}

func readLines(r io.Reader) <-chan string {
	lines := make(chan string)
	go func() {
		for reader := bufio.NewReader(r); ; {
			line, err := reader.ReadString('\n')
			if line = strings.Trim(line, "\uFEFF \t\r\n"); line != "" && line[0] != '#' {
				lines <- line
			}
			if err != nil {
				return
			}
		}
	}()
	return lines
}

func (c *simLMRCmd) connect(ctx context.Context, out *output) (_ *lmrsim.Simulator, err error) {
	config := lmrsim.Config{Bridge: c.Bridge, System: c.System, Receive: func(f *lmrlink.Frame) *lmrlink.Frame {
		c.print(out, f)
		if f.Type != lmrlink.GroupEmergencyCancel {
			return lmrsim.Accept()
		}
		return map[string]*lmrlink.Frame{"accept": lmrsim.Accept(), "deny": lmrsim.Deny("refused by the simulator")}[c.Cancels]
	}}
	if c.Bridge == "" {
		if config.Bridge, err = devAddress(c.Data, "lmr", "--bridge URL"); err != nil {
			return nil, err
		}
	}
	who := credentials{Token: c.Token, TokenFile: c.TokenFile}
	if c.Token == "" && c.TokenFile == "" {
		who.As = events.SystemID(c.System)
	}
	token, err := who.source(c.Data)
	if err != nil {
		return nil, err
	}
	if config.Token, err = token(); err != nil {
		return nil, err
	}
	secure, err := connect.ClientTLS("--bridge", c.BridgeCA, "", "")
	if err != nil {
		return nil, err
	}
	config.HTTP = &http.Client{Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure}, Timeout: 10 * time.Second}
	return lmrsim.Connect(ctx, config)
}

// play returns nil at "quit" or an interrupt, or else why the link has ended.
func (c *simLMRCmd) play(ctx context.Context, sim *lmrsim.Simulator, lines <-chan string, out *output) (err error) {
	send := func(f lmrlink.Frame) error {
		answer, err := sim.Send(ctx, f)
		if err == nil {
			c.print(out, answer)
		}
		return err
	}
	for _, talkgroup := range c.Affiliate {
		if err := send(lmrlink.Frame{Type: lmrlink.Affiliate, Talkgroup: talkgroup}); err != nil {
			return err
		}
	}
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-sim.Done():
			return sim.Err()
		case line := <-lines:
			if strings.EqualFold(line, "quit") {
				return nil
			}
			if f, mistake := lmrsim.ParseLine(line); mistake != nil {
				fmt.Fprintln(out.Stderr, "Not sent:", mistake)
			} else {
				err = send(f)
			}
		}
	}
	return err
}

func (c *simLMRCmd) print(out *output, f *lmrlink.Frame) {
	line := time.Now().Format(time.TimeOnly) + "  " + c.System + " <- " + lmrsim.Line(f)
	if data, err := f.Encode(); c.JSON && err == nil {
		line = string(data)
	}
	c.printing.Lock()
	defer c.printing.Unlock()
	fmt.Fprintln(out.Stdout, line)
}
