package sipnet

import (
	"bytes"
	"strconv"
)

var (
	crlf      = []byte("\r\n")
	emptyLine = []byte("\r\n\r\n")
)

// headerValue returns the first value of a header in a message's head, by its
// name or its compact form. Framing and matching responses need no more parsing
// than this, which keeps a thousand acknowledgements cheap.
func headerValue(head []byte, name, compact string) ([]byte, bool) {
	for {
		_, line, more := bytes.Cut(head, crlf)
		if !more {
			return nil, false
		}
		head = line
		if len(line) == 0 || line[0]|0x20 != name[0] && line[0]|0x20 != compact[0] {
			continue
		}
		key, value, _ := bytes.Cut(line, []byte(":"))
		key = bytes.TrimRight(key, " \t")
		if !bytes.EqualFold(key, []byte(name)) && !bytes.EqualFold(key, []byte(compact)) {
			continue
		}
		for end := 0; ; end += len(crlf) {
			n := bytes.Index(value[end:], crlf)
			if n < 0 {
				return bytes.TrimSpace(value), true
			}
			end += n
			if next := end + len(crlf); next == len(value) || value[next] != ' ' && value[next] != '\t' {
				return bytes.TrimSpace(value[:end]), true
			}
		}
	}
}

func contentLength(head []byte) (int, bool) {
	value, _ := headerValue(head, "content-length", "l")
	n, err := strconv.ParseUint(string(value), 10, 31)
	return int(n), err == nil
}

func isResponse(data []byte) bool {
	return len(data) >= len("SIP/2.0 200") && bytes.EqualFold(data[:4], []byte("SIP/"))
}

// readResponse returns the status of a response, and the transaction that its top Via names.
func readResponse(data []byte) (id uint64, status int, ok bool) {
	status, statusErr := strconv.Atoi(string(data[len("SIP/2.0 "):len("SIP/2.0 200")]))
	via, _ := headerValue(data, "via", "v")
	_, branch, _ := bytes.Cut(via, []byte(branchPrefix))
	id, idErr := strconv.ParseUint(string(branch[:min(len(branch), idLength)]), 16, 64)
	return id, status, statusErr == nil && idErr == nil && status >= 100
}

// A framer cuts a stream into messages, however they were split or joined.
type framer struct {
	max int

	buf      []byte
	start    int // of the unread bytes
	searched int // of those, how many are known to hold no empty line
	need     int // the length of the message at start, once its head is whole
	skip     int // what remains of a body that was too large
}

// What a framer finds.
type frame int

const (
	incomplete frame = iota
	whole
	ping     // RFC 5626 3.5.1
	tooLarge // the head of a message whose body will be passed over
	unsized  // a head without a Content-Length
	lost     // no message boundary can be found any more
)

// The buffer of an idle connection is small; a busy one's grows.
const minBuffer, maxReadAhead = 1 << 10, 64 << 10

// space returns where the next bytes are to be read into.
func (f *framer) space() []byte {
	unread := f.buf[f.start:]
	size := max(cap(f.buf), minBuffer, f.need)
	switch {
	case len(unread) >= size, len(f.buf) == size && size < maxReadAhead:
		size *= 2
	case len(unread) == 0 && len(f.buf) < size/8:
		size = max(size/2, minBuffer)
	}
	if size != cap(f.buf) {
		f.buf = make([]byte, 0, size)
	}
	f.buf, f.start = append(f.buf[:0], unread...), 0
	return f.buf[len(f.buf):size]
}

// add takes in n bytes that were read into space.
func (f *framer) add(n int) { f.buf = f.buf[:len(f.buf)+n] }

// midMessage reports whether a message has begun and not ended.
func (f *framer) midMessage() bool {
	return f.skip > 0 || len(bytes.TrimLeft(f.buf[f.start:], "\r\n")) > 0
}

// next returns the next frame. Its data is valid until space is called.
func (f *framer) next() (frame, []byte) {
	n := min(f.skip, len(f.buf)-f.start)
	f.start, f.skip = f.start+n, f.skip-n
	for {
		data := f.buf[f.start:]
		if bytes.HasPrefix(data, emptyLine) {
			return ping, f.take(len(emptyLine))
		} else if bytes.HasPrefix(emptyLine, data) {
			return incomplete, nil
		} else if data[0] != '\r' && data[0] != '\n' && data[0] != 0 {
			break
		}
		f.start++ // RFC 3261 7.5
	}
	data := f.buf[f.start:]
	if f.need == 0 {
		end := bytes.Index(data[f.searched:], emptyLine)
		if end < 0 {
			if len(data) >= f.max {
				return lost, nil
			}
			f.searched = max(len(data)-len(emptyLine)+1, 0)
			return incomplete, nil
		}
		end += f.searched + len(emptyLine)
		length, ok := contentLength(data[:end])
		switch {
		case end > f.max:
			return lost, nil
		case !ok:
			return unsized, f.take(end)
		case length > f.max-end:
			f.skip = length
			return tooLarge, f.take(end)
		}
		f.need = end + length
	}
	if len(data) < f.need {
		return incomplete, nil
	}
	return whole, f.take(f.need)
}

func (f *framer) take(n int) []byte {
	f.start, f.searched, f.need = f.start+n, 0, 0
	return f.buf[f.start-n : f.start]
}
