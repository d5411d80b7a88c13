// Package events is Tocsin's log as a Go program sees it: the bodies of the
// events, their CloudEvents envelope, and the topics that carry them.
//
// An event is a request, a decision or a fact. A request is addressed to one or
// two services, and each answers it with one decision. Any replica may write
// that decision, so the log can hold it twice: keep the first event of each
// source and id. [Reader] does that, and [Deduplicator] does it for a consumer of your own.
//
// The bodies are generated from schemas/proto. Kinds, states and reasons are
// strings from an open vocabulary, so expect values that are not listed here.
package events
