package lmrsim

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// Help says what an Interactive reads.
const Help = `Each line of standard input is a request, and "quit" ends the simulator:
  affiliate radio=1234 talkgroup=101
  alert radio=1234 talkgroup=101 location=48.1,2.3
  alert_cancel radio=1234 talkgroup=101 cancel_group_emergency=true
  alert_cancel originated_by=1234 talkgroup=101
  location radio=1234 location=48.1,2.3
  group_emergency radio=1234 talkgroup=202
  group_emergency_cancel radio=1234 talkgroup=202`

// Interactive is a simulator that a person or a script drives, a request a line.
type Interactive struct {
	// Configure gives the address, the token and the HTTP client. It is called for each connection, so that the token can be renewed.
	Configure func() (Config, error)
	System    string
	// Affiliate are the talkgroups that the whole system affiliates to on connecting.
	Affiliate []uint32
	// Cancels is the answer to the cancel of a group's emergency state: "accept", "deny" or "ignore".
	Cancels string
	// JSON prints the frames as they are.
	JSON bool

	Stdin          io.Reader
	Stdout, Stderr io.Writer

	printing sync.Mutex
}

// Run stays connected until it is interrupted, also after the end of its input.
func (c *Interactive) Run(ctx context.Context) error {
	lines := readLines(c.Stdin)
	for first := true; ; first = false {
		sim, err := c.connect(ctx)
		refused, ok := errors.AsType[*RefusedError](err)
		switch {
		case err == nil:
			fmt.Fprintf(c.Stderr, "The simulator of %s is connected.\n", c.System)
			if first {
				fmt.Fprintln(c.Stderr, Help)
			}
			err = c.play(ctx, sim, lines)
			sim.Close()
			if err == nil || errors.Is(err, ErrDisplaced) {
				return err
			}
			if ctx.Err() == nil {
				fmt.Fprintln(c.Stderr, "The link is down, and will be tried again:", err)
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
			line = strings.Trim(line, "\uFEFF \t\r\n")
			if line != "" && line[0] != '#' {
				lines <- line
			}
			if err != nil {
				return
			}
		}
	}()
	return lines
}

func (c *Interactive) connect(ctx context.Context) (*Simulator, error) {
	config, err := c.Configure()
	if err != nil {
		return nil, err
	}
	config.System = c.System
	config.Receive = func(f *lmrlink.Frame) *lmrlink.Frame {
		c.print(f)
		if f.Type != lmrlink.GroupEmergencyCancel {
			return Accept()
		}
		return map[string]*lmrlink.Frame{"accept": Accept(), "deny": Deny("refused by the simulator")}[c.Cancels]
	}
	return Connect(ctx, config)
}

// play returns nil at "quit" or an interrupt, or else why the link has ended.
func (c *Interactive) play(ctx context.Context, sim *Simulator, lines <-chan string) (err error) {
	send := func(f lmrlink.Frame) error {
		answer, err := sim.Send(ctx, f)
		if err == nil {
			c.print(answer)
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
			if f, mistake := ParseLine(line); mistake != nil {
				fmt.Fprintln(c.Stderr, "Not sent:", mistake)
			} else {
				err = send(f)
			}
		}
	}
	return err
}

func (c *Interactive) print(f *lmrlink.Frame) {
	line := time.Now().Format(time.TimeOnly) + "  " + c.System + " <- " + Line(f)
	if data, err := f.Encode(); c.JSON && err == nil {
		line = string(data)
	}
	c.printing.Lock()
	defer c.printing.Unlock()
	fmt.Fprintln(c.Stdout, line)
}
