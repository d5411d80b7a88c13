package campaign

import (
	"net/http"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// coreHost is where the IMS core's requests come from. Gateways know a core by its address, so no other client uses it.
const coreHost = "127.0.0.2"

// imsCore stands in for a carrier's SIP network. It vouches for its handsets, and is the gateways' outbound proxy towards them.
type imsCore struct {
	proxy *handset.Conn
	// reachable holds the recorder of each handset that is switched on, by public identity.
	reachable sync.Map
}

func startCore() (c *imsCore, err error) {
	c = &imsCore{}
	c.proxy, err = handset.Listen(stack.FreeAddr(), handset.Options{OnRequest: func(handset.Message) {}, Answer: c.route})
	return c, err
}

// flags make a gateway trust the core.
func (c *imsCore) flags() []string {
	return []string{"--sip-trusted-core", coreHost + "/32", "--sip-outbound-proxy", "sip:" + c.proxy.Addr() + ";transport=tcp"}
}

// route hands a request to its handset, and returns the status of the answer.
func (c *imsCore) route(m handset.Message) int {
	const temporarilyUnavailable = 480
	l, on := c.reachable.Load(m.To())
	if !on {
		return temporarilyUnavailable
	}
	l.(recorder).receive(receiptOf(m))
	return http.StatusOK
}

// thirdParty returns the REGISTER in which a core passes on a handset's own (TS 24.229 5.4.1.7).
func thirdParty(h *handset.Handset, own handset.Request) handset.Request {
	r := h.Register(time.Hour)
	r.From, r.Parts = "sip:scscf.faults.example", []handset.Part{{Type: "message/sip", Content: h.Conn.Text(own)}}
	return r
}
