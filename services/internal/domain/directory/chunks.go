package directory

import (
	"crypto/sha256"
	"encoding/hex"
	"iter"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

const (
	// MaxChunkBytes is half of what a broker accepts by default.
	MaxChunkBytes = 512_000
	// maxPieceBytes bounds one list in one entry, so that any entry fits a chunk.
	maxPieceBytes = 32_000
)

// Chunks yields the directory as the log holds it: always one chunk or more,
// without their upload and index.
func (d *Directory) Chunks() iter.Seq[*events.DirectoryChunk] {
	return func(yield func(*events.DirectoryChunk) bool) {
		chunk := &events.DirectoryChunk{Desks: domain.Strings(d.LastResort())}
		size := 4 * proto.Size(chunk)
		for entry := range d.entries {
			// JSON adds field names, escapes and decimals, and never more than this.
			grown := 4*proto.Size(entry) + 256
			if size > 0 && size+grown > MaxChunkBytes {
				if !yield(chunk) {
					return
				}
				chunk, size = new(events.DirectoryChunk), 0
			}
			size += grown
			switch e := entry.(type) {
			case *events.DirectoryAgency:
				chunk.Agencies = append(chunk.Agencies, e)
			case *events.DirectorySystem:
				chunk.LmrSystems = append(chunk.LmrSystems, e)
			case *events.DirectoryArea:
				chunk.Areas = append(chunk.Areas, e)
			case *events.DirectoryUser:
				chunk.Users = append(chunk.Users, e)
			case *events.DirectoryGroup:
				chunk.Groups = append(chunk.Groups, e)
			}
		}
		yield(chunk)
	}
}

// ProvisionedChunks yields further chunks for an upload that replaces one agency's part of d.
// They say which entries of the others were provisioned.
func (d *Directory) ProvisionedChunks(except domain.AgencyID) iter.Seq[*events.DirectoryChunk] {
	return func(yield func(*events.DirectoryChunk) bool) {
		marks, size := map[string]string{}, 0
		for id, agency := range d.orEmpty().edits.provisioned.from("") {
			if agency == except {
				continue
			}
			marks[id] = string(agency)
			size += 4 * (len(id) + len(agency) + 2)
			if size > MaxChunkBytes-maxPieceBytes {
				if !yield(&events.DirectoryChunk{Provisioned: marks}) {
					return
				}
				marks, size = map[string]string{}, 0
			}
		}
		if len(marks) > 0 {
			yield(&events.DirectoryChunk{Provisioned: marks})
		}
	}
}

// Digest identifies the content. It may differ between releases, which costs
// one needless version.
func (d *Directory) Digest() (string, error) {
	h := sha256.New()
	for chunk := range d.Chunks() {
		b, err := proto.MarshalOptions{Deterministic: true}.Marshal(chunk)
		if err != nil {
			return "", err
		}
		h.Write(b)
	}
	return hex.EncodeToString(h.Sum(nil)), nil
}

func (d *Directory) entries(yield func(proto.Message) bool) {
	_ = yieldEach(d.Agencies(), encodeAgency, yield) && yieldEach(d.Systems(), encodeSystem, yield) && yieldEach(d.Areas(), encodeArea, yield) &&
		yieldEach(d.Users(), encodeUser, yield) && yieldEach(d.Groups(), encodeGroup, yield)
}

func yieldEach[T any](all iter.Seq[T], encode func(T) []proto.Message, yield func(proto.Message) bool) bool {
	for v := range all {
		for _, entry := range encode(v) {
			if !yield(entry) {
				return false
			}
		}
	}
	return true
}

// An Assembler is the inverse of Directory.Chunks.
type Assembler struct {
	builder Builder
	upload  string
	// The last entries, which the next ones may continue.
	user  *events.DirectoryUser
	group *events.DirectoryGroup
}

// NewAssembler returns an Assembler that awaits the first chunk.
func NewAssembler() *Assembler { return &Assembler{builder: NewBuilder()} }

// Add takes the next chunk.
func (a *Assembler) Add(chunk *events.DirectoryChunk) {
	a.upload = chunk.GetUpload()
	a.builder.AddDesks(domain.Users(chunk.GetDesks())...)
	for id, agency := range chunk.GetProvisioned() {
		a.builder.d.edits.provisioned.set(id, domain.AgencyID(agency))
	}
	for _, agency := range chunk.GetAgencies() {
		a.builder.AddAgency(decodeAgency(agency))
	}
	for _, s := range chunk.GetLmrSystems() {
		a.builder.AddSystem(decodeSystem(s))
	}
	for _, area := range chunk.GetAreas() {
		a.builder.AddArea(decodeArea(area))
	}
	for _, u := range chunk.GetUsers() {
		if a.user != nil && a.user.GetId() == u.GetId() {
			proto.Merge(a.user, u)
			continue
		}
		a.flush()
		a.user = u
	}
	for _, g := range chunk.GetGroups() {
		if a.group != nil && a.group.GetId() == g.GetId() {
			proto.Merge(a.group, g)
			continue
		}
		a.flush()
		a.group = g
	}
}

func (a *Assembler) flush() {
	if a.user != nil {
		a.builder.AddUser(decodeUser(a.user))
	}
	if a.group != nil {
		a.builder.AddGroup(decodeGroup(a.group))
	}
	a.user, a.group = nil, nil
}

// Finish returns the directory, as a version of the log, with the edits that its commit carries.
func (a *Assembler) Finish(version int64, carried ...*events.DirectoryEdited) *Directory {
	a.flush()
	d := a.builder.Finish()
	d.edits.upload = a.upload
	for _, e := range carried {
		d.change(e)
	}
	d.version = version
	return d
}
