package mcx

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"
)

// Report is a location report (TS 24.379 annex F.3).
type Report struct {
	Emergency bool
	// Point is nil where the report holds only a cell id, or nothing: the one
	// way to say "location not available".
	Point *Point
}

// Point is a position on the WGS 84 ellipsoid.
type Point struct {
	Lat, Lon float64   // degrees
	Altitude *float64  // metres
	Accuracy *float64  // metres, horizontally
	Time     time.Time // zero if unknown
}

// The coding of TS 23.032 clause 6.
const (
	south   = 1 << 23
	latStep = 90.0 / (1 << 23)
	lonStep = 360.0 / (1 << 24)
)

func encodeLat(deg float64) int64 {
	n := min(int64(math.Abs(deg)*(1<<23)/90), south-1)
	if deg < 0 {
		n += south
	}
	return n
}

func encodeLon(deg float64) int64 { return int64(math.Floor(deg*(1<<24)/360)) & (1<<24 - 1) }

// A code stands for a range. Its middle is decoded, so that a position which is
// passed on gets the code that it came with.
func decodeLat(n int64) float64 {
	if n >= south {
		return -decodeLat(n - south)
	}
	return (float64(n) + 0.5) * latStep
}

func decodeLon(n int64) float64 { return (float64(n<<40>>40) + 0.5) * lonStep }

// An uncertainty of r metres has the least code K with r <= 10 (1.1^K - 1).
func encodeAccuracy(metres float64) int64 {
	return int64(min(math.Ceil(math.Log1p(max(metres, 0)/10)/math.Log(1.1)-1e-9), 127))
}

func decodeAccuracy(k int64) float64 { return 10 * (math.Pow(1.1, float64(k)) - 1) }

func readReport(root *node) (*Report, error) {
	n := root.find("report")
	if n == nil {
		return nil, errors.New("no Report element")
	}
	report := &Report{Emergency: n.attr("reporttype") == "Emergency"}
	coordinate := n.find("currentcoordinate")
	if coordinate == nil {
		return report, nil
	}
	lon, err := number(coordinate, "longitude", 0, 1<<24-1)
	if err != nil {
		return nil, err
	}
	lat, err := number(coordinate, "latitude", 0, 1<<24-1)
	if err != nil {
		return nil, err
	}
	p := &Point{Lat: decodeLat(lat), Lon: decodeLon(lon)}
	// A defect in the altitude, accuracy or time costs only that value.
	if metres, err := number(coordinate, "altitude", math.MinInt16, math.MaxInt16); err == nil {
		p.Altitude = new(float64(metres))
	}
	if k, err := number(coordinate, "horizontalaccuracy", 0, 127); err == nil {
		p.Accuracy = new(decodeAccuracy(k))
	}
	if t, err := time.Parse(time.RFC3339, n.find("loctimestamp").value()); err == nil {
		p.Time = t.UTC()
	}
	report.Point = p
	return report, nil
}

func number(parent *node, name string, least, most int64) (int64, error) {
	n := parent.find(name)
	if n.encrypted() {
		return 0, fmt.Errorf("%s: %w", name, ErrEncrypted)
	}
	v, err := strconv.ParseInt(n.value(), 10, 64)
	if err != nil || v < least || v > most {
		return 0, fmt.Errorf("%s is not a whole number from %d to %d", name, least, most)
	}
	return v, nil
}

func (r *Report) write(w *writer, s Service) {
	kind := "NonEmergency"
	if r.Emergency {
		kind = "Emergency"
	}
	w.raw(declaration, `<location-info xmlns="`, s.namespace("LocationInfo"), `"><Report ReportType="`, kind, `"><CurrentLocation>`)
	if r.Point != nil {
		r.Point.write(w)
	}
	w.raw("</CurrentLocation></Report></location-info>")
}

func (p *Point) write(w *writer) {
	code := func(name, wrapper string, n int64) { w.wrapped(name, wrapper, strconv.FormatInt(n, 10)) }
	w.raw("<CurrentCoordinate>")
	code("longitude", "threebytes", encodeLon(p.Lon))
	code("latitude", "threebytes", encodeLat(p.Lat))
	if p.Altitude != nil || p.Accuracy != nil {
		w.raw("<anyExt>")
		if p.Altitude != nil {
			code("altitude", "twobytes", int64(min(max(math.Round(*p.Altitude), math.MinInt16), math.MaxInt16)))
		}
		if p.Accuracy != nil {
			code("horizontalaccuracy", "onebyteunsignedhalfrange", encodeAccuracy(*p.Accuracy))
		}
		w.raw("</anyExt>")
	}
	w.raw("</CurrentCoordinate>")
	if !p.Time.IsZero() {
		w.raw("<anyExt>").element("locTimestamp", p.Time.UTC().Format(time.RFC3339)).raw("</anyExt>")
	}
}
