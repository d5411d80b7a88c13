package events

import (
	"errors"
	"math"
)

// NewLocation returns the position at lat degrees north and lon degrees east.
func NewLocation(lat, lon float64) *Location { return &Location{Lat: &lat, Lon: &lon} }

// Check says why l is not a place on Earth, or returns nil.
func (l *Location) Check() error {
	// Each comparison is false for NaN.
	switch {
	case l == nil || l.Lat == nil || l.Lon == nil:
		return errors.New("a location needs lat and lon")
	case !(math.Abs(l.GetLat()) <= 90):
		return errors.New("lat must be from -90 to 90")
	case !(math.Abs(l.GetLon()) <= 180):
		return errors.New("lon must be from -180 to 180")
	case !(l.GetAccuracy() >= 0 && l.GetAccuracy() <= 4e7):
		return errors.New("accuracy must be from 0 to 40,000,000 metres")
	case !(math.Abs(l.GetAltitude()) <= 1e6):
		return errors.New("altitude must be within 1,000,000 metres of sea level")
	case l.Time != nil && !l.Time.IsValid():
		return errors.New("time must be in the years 1 to 9999")
	}
	return nil
}
