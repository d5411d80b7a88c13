package main

import (
	"context"
	_ "embed"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/template"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

//go:embed kamailio.cfg
var kamailioConfig string

// startKamailio returns a crowd like one of Tocsin's, which has had an alert, that is served by Kamailio.
func startKamailio(ctx context.Context, dir string, like *crowd) (c *crowd, stop func(), err error) {
	c = newCrowd(like.size)
	members, err := handset.Listen("127.0.0.1:0", handset.Options{OnRequest: c.receive})
	if err != nil {
		return nil, nil, err
	}
	c.conns = append(c.conns, members)

	like.mu.Lock()
	sample := like.sample
	like.mu.Unlock()
	addr, path := stack.FreeAddr(), filepath.Join(dir, "kamailio.cfg")
	var config strings.Builder
	err = template.Must(template.New("").Parse(kamailioConfig)).Execute(&config,
		map[string]any{"Listen": addr, "Members": members.Addr(), "Size": like.size, "Headers": strconv.Quote(ownHeaders(sample))})
	if err == nil {
		err = os.WriteFile(path, []byte(config.String()), 0o600)
	}
	server := &stack.Process{
		Name: "kamailio", Log: filepath.Join(dir, "kamailio.log"), Ready: stack.Listening(addr),
		Command: []string{"kamailio", "-f", path, "-DD", "-E", "-m", "1024", "-M", "32", "-Y", dir},
	}
	stop = func() { c.close(); server.Kill() }
	if err == nil {
		err = server.Start(ctx)
	}
	if err == nil {
		err = c.dialKamailio(ctx, addr, sample)
	}
	if err != nil {
		stop()
		return nil, nil, fmt.Errorf("the baseline needs Debian's kamailio: %w", err)
	}
	log.Printf("a MESSAGE has %d bytes from Tocsin, and %d from Kamailio", len(sample.Raw), len(c.sample.Raw))
	return c, stop, nil
}

func (c *crowd) dialKamailio(ctx context.Context, addr string, sample handset.Message) error {
	conn, err := handset.Dial(ctx, "tcp", addr, handset.Options{})
	if err != nil {
		return err
	}
	c.conns = append(c.conns, conn)
	for i := range senders {
		c.idle <- conn.Handset(handset.User{ID: senderID(c.size, i)})
	}
	c.press = func(h *handset.Handset) handset.Request {
		return h.Request("MESSAGE", handset.Part{Type: sample.Header("Content-Type"), Content: strings.ReplaceAll(sample.Body(), sample.Caller(), h.ID)})
	}
	_, err = c.alert(ctx, 0) // opens its connection to the members
	return err
}

// ownHeaders returns the header lines of a message that Kamailio does not write by itself.
func ownHeaders(m handset.Message) string {
	head, _, _ := strings.Cut(m.Raw, "\r\n\r\n")
	var own strings.Builder
	for _, line := range strings.Split(head, "\r\n")[1:] {
		switch name, _, _ := strings.Cut(line, ":"); name {
		case "Via", "From", "To", "Call-ID", "CSeq", "Max-Forwards", "Content-Length":
		default:
			own.WriteString(line + "\r\n")
		}
	}
	return own.String()
}
