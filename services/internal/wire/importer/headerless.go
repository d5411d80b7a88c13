package importer

import (
	"regexp"
	"slices"
)

// What scanners' and radios' lists hold beside names, and what must never be taken for one.
var (
	frequencyPattern = regexp.MustCompile(`(?i)^(\d{8,10}|\d{2,4}[.,]\d{2,6}|\d+([.,]\d+)? ?[kmg]?hz)$`)
	tonePattern      = regexp.MustCompile(`(?i)^(\d{2,3}[.,]\d( ?(pl|ctcss))?|d\d{3}[ni]?|\d{3} ?(dpl|dcs)|(pl|dpl|ctcss|dcs|nac|cc|ran) ?\$?[\da-f.]+|[\da-f]{3} ?nac|\$[\da-f]{3}|csq)$`)
	modePattern      = regexp.MustCompile(`(?i)^([admt]e?|e|am|n?fm|fmn|p25|dmr|nxdn|tdma|fdma|analog|digital)$`)
	hexPattern       = regexp.MustCompile(`(?i)^(0x)?[\da-f]+$`)
	numeralPattern   = regexp.MustCompile(`^-?\d+([.,]\d+)?$`)
)

// trunkRecorderHeader is implied by that program's older lists, which have none.
var trunkRecorderHeader = row{cells: []string{"Decimal", "Hex", "Mode", "Alpha Tag", "Description", "Tag", "Category", "Priority"}}

// isTrunkRecorderRow goes by the mode too, since that program never reads Hex, and people leave it wrong or empty.
func isTrunkRecorderRow(r row) bool {
	hex := r.cell(1)
	switch {
	case !isNumber(r.cell(0)):
		return false
	case modePattern.MatchString(r.cell(2)):
		return hex == "" || hexPattern.MatchString(hex)
	}
	return len(r.cells) >= 4 && parseNumber(r.cell(0), 10) == parseNumber(hex, 16)
}

// guessLayout finds the number and the name in a list without a header, from its first rows.
func guessLayout(rows []row) layout {
	if slices.ContainsFunc(rows, isTrunkRecorderRow) {
		l, _ := readHeader(trunkRecorderHeader)
		return l
	}
	l := layout{hex: -1, name: -1, organization: -1, memberOf: -1, callType: -1}
	if !slices.ContainsFunc(rows, func(r row) bool { return l.numberIn(r) != 0 || len(r.cells) > 2 }) {
		l.number, l.name = 1, 0
		return l
	}
	rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return l.numberIn(r) == 0 })
	width := 0
	for _, r := range rows {
		width = max(width, len(r.cells))
	}
	// A unit can be called "51", so a numeral is a name if no column has words.
	for _, numerals := range []bool{false, true} {
		for column := 1; column < width; column++ {
			if holdsNames(rows, column, numerals && width == 2) {
				l.name = column
				return l
			}
		}
	}
	return l
}

// holdsNames reports whether at least half of a column's cells could be names.
func holdsNames(rows []row, column int, numerals bool) bool {
	filled, names := 0, 0
	for _, r := range rows {
		cell, number := r.cell(column), parseNumber(r.cell(0), 10)
		if cell == "" {
			continue
		}
		filled++
		switch {
		case frequencyPattern.MatchString(cell), tonePattern.MatchString(cell):
		case len(r.cells) > 2 && modePattern.MatchString(cell):
		case number > 9 && parseNumber(cell, 16) == number:
		case numerals || !numeralPattern.MatchString(cell):
			names++
		}
	}
	return names > 0 && 2*names >= filled
}
