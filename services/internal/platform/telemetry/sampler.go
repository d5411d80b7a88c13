package telemetry

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// Emergency marks a span as part of an emergency procedure. Given to
// Tracer.Start, it has the span and all that follows from it sampled, whatever
// the caller or the operator's sampler would have decided.
var Emergency = attribute.Bool("tocsin.emergency", true)

// emergencySampler keeps emergencies and the rest of any sampled trace, and
// leaves all else to the operator's sampler.
type emergencySampler struct{ others sdktrace.Sampler }

func (s emergencySampler) ShouldSample(p sdktrace.SamplingParameters) sdktrace.SamplingResult {
	parent := trace.SpanContextFromContext(p.ParentContext)
	if parent.IsSampled() || slices.Contains(p.Attributes, Emergency) {
		return sdktrace.SamplingResult{Decision: sdktrace.RecordAndSample, Tracestate: parent.TraceState()}
	}
	return s.others.ShouldSample(p)
}

func (s emergencySampler) Description() string { return "Emergency{" + s.others.Description() + "}" }

// configuredSampler reads OTEL_TRACES_SAMPLER. The SDK does so too, but offers
// no way to wrap the result.
func configuredSampler() (sdktrace.Sampler, error) {
	name := cmp.Or(setting("OTEL_TRACES_SAMPLER"), "parentbased_always_on")
	rootName, parentBased := strings.CutPrefix(name, "parentbased_")
	var root sdktrace.Sampler
	switch rootName {
	case "always_on":
		root = sdktrace.AlwaysSample()
	case "always_off":
		root = sdktrace.NeverSample()
	case "traceidratio":
		arg := cmp.Or(setting("OTEL_TRACES_SAMPLER_ARG"), "1")
		ratio, err := strconv.ParseFloat(arg, 64)
		if inRange := ratio >= 0 && ratio <= 1; err != nil || !inRange {
			return nil, fmt.Errorf("OTEL_TRACES_SAMPLER_ARG: %q is not a number from 0 to 1", arg)
		}
		root = sdktrace.TraceIDRatioBased(ratio)
	default:
		return nil, fmt.Errorf("OTEL_TRACES_SAMPLER: %q is not always_on, always_off or traceidratio, with or without parentbased_", name)
	}
	if parentBased {
		return sdktrace.ParentBased(root), nil
	}
	return root, nil
}

// setting reads a variable whose value, as OpenTelemetry specifies, has no case.
func setting(name string) string { return strings.ToLower(strings.TrimSpace(os.Getenv(name))) }
