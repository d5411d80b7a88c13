// Package iwfpeer is the listening half of a stand-in for an outside IWF. Unlike a
// handset it can answer a request late, and with a warning, as a radio system does.
package iwfpeer

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
)

// Server takes SIP requests over TCP.
type Server struct {
	listener net.Listener
	stop     context.CancelFunc
	reading  sync.WaitGroup
}

// Request is a request that awaits its response.
type Request struct {
	handset.Message
	socket net.Conn
	once   sync.Once
}

// Listen hands each connection's requests to receive, in order.
func Listen(addr string, receive func(*Request)) (*Server, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.Background())
	s := &Server{listener: listener, stop: stop}
	s.reading.Go(func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(life, func() { socket.Close() })
			s.reading.Go(func() { read(socket, receive) })
		}
	})
	return s, nil
}

// Close drops the listener and its connections.
func (s *Server) Close() {
	s.listener.Close()
	s.stop()
	s.reading.Wait()
}

func read(socket net.Conn, receive func(*Request)) {
	for stream := bufio.NewReader(socket); ; {
		var head string
		for !strings.HasSuffix(head, "\r\n\r\n") {
			line, err := stream.ReadString('\n')
			if err != nil {
				return
			}
			head = strings.TrimLeft(head+line, "\r\n")
		}
		length, _ := strconv.ParseUint(handset.Message{Raw: head}.Header("Content-Length"), 10, 20)
		body := make([]byte, length)
		if _, err := io.ReadFull(stream, body); err != nil {
			return
		}
		receive(&Request{Message: handset.Message{Raw: head + string(body), Network: "tcp"}, socket: socket})
	}
}

// Reply sends the final response, with a warning unless that is empty. Only the first counts.
func (r *Request) Reply(status int, warning string) {
	r.once.Do(func() {
		response := fmt.Sprintf("SIP/2.0 %d Answer\r\nVia: %s\r\nFrom: %s\r\nTo: %s;tag=iwf\r\nCall-ID: %s\r\nCSeq: %s\r\n",
			status, r.Header("Via"), r.Header("From"), r.Header("To"), r.Header("Call-ID"), r.Header("CSeq"))
		if warning != "" {
			response += fmt.Sprintf("Warning: 399 iwf %q\r\n", warning)
		}
		_, _ = io.WriteString(r.socket, response+"Content-Length: 0\r\n\r\n") // a broken connection fails the next read
	})
}
