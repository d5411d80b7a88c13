package importer

import (
	"bufio"
	"encoding/csv"
	"errors"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// A row is a record of a list, with its cells tidied and no empty ones at its end.
type row struct {
	line    int
	cells   []string
	comment bool   // its # has been taken off
	doubt   string // why it may have been misread
}

func (r row) cell(column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

func (r row) String() string { return strings.Join(r.cells, ", ") }

// excelSeparator is the line with which a file can tell Excel its separator.
var excelSeparator = regexp.MustCompile(`^(?i)"?sep=([^"\n])"?[,;\t]*\n`)

// readRows yields the rows that are not blank, in whichever separator the text has.
func readRows(text string) iter.Seq[row] {
	if m := excelSeparator.FindStringSubmatch(text); m != nil {
		return splitRows(text[len(m[0])-1:], []rune(m[1])[0])
	}
	// The right separator leaves a number alone in a cell. The comma comes last,
	// because it also occurs within numbers.
	best, most := ' ', 0
	for _, separator := range "\t;|," {
		const sample = 200
		rows, numbered := 0, 0
		for r := range splitRows(text, separator) {
			if !r.comment && len(r.cells) > 1 && slices.ContainsFunc(r.cells, isNumber) {
				numbered++
			}
			if _, isHeader := readHeader(r); isHeader && len(r.cells) > 1 && !r.comment {
				numbered++
			}
			if rows++; rows == sample {
				break
			}
		}
		if numbered > most {
			best, most = separator, numbered
		}
	}
	return splitRows(text, best)
}

func splitRows(text string, separator rune) iter.Seq[row] {
	return func(yield func(row) bool) {
		buffer := bufio.NewReader(nil)
		for rest, line := text, 1; rest != ""; {
			r, size := nextRow(rest, separator, buffer)
			r.line = line
			line += strings.Count(rest[:size], "\n")
			rest = rest[size:]

			for i, cell := range r.cells {
				r.cells[i] = tidy(cell)
			}
			for len(r.cells) > 0 && r.cells[len(r.cells)-1] == "" {
				r.cells = r.cells[:len(r.cells)-1]
			}
			if len(r.cells) > 0 && !yield(r) {
				return
			}
		}
	}
}

// nextRow reads the row that begins text, and says how many bytes it takes.
func nextRow(text string, separator rune, buffer *bufio.Reader) (r row, size int) {
	read := func(text string, lazy bool) ([]string, int, error) {
		buffer.Reset(strings.NewReader(text))
		reader := csv.NewReader(buffer)
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, lazy, separator != '\t'
		cells, err := reader.Read()
		return cells, int(reader.InputOffset()), err
	}
	line, _, _ := strings.Cut(text, "\n")
	size = min(len(line)+1, len(text))
	// DSDPlus begins a comment with a semicolon.
	if comment := commentMark.FindString(line); comment != "" && (separator != ';' || !strings.HasSuffix(comment, ";")) {
		line, r.comment = line[len(comment):], true
	}
	switch {
	case strings.TrimSpace(line) == "":
		return r, size
	case separator == ' ': // a number and a name, with no separator but space
		if number, name, _ := strings.Cut(tidy(line), " "); isNumber(number) {
			r.cells = []string{number, name}
		} else {
			r.cells = []string{strings.Trim(line, "\",; \t")}
		}
		return r, size
	case r.comment:
		r.cells, _, _ = read(line, true)
		return r, size
	}
	cells, whole, err := read(text, false)
	if err == nil {
		if whole > size {
			r.doubt = "a quoted cell runs on past this line, and its lines were joined"
		}
		r.cells = cells
		return r, whole
	}
	// Leniency stops at the end of the line, or one stray quote would swallow the file.
	line = spaceAfterQuote.ReplaceAllString(line, `"$1`)
	if r.cells, _, err = read(line, false); err != nil {
		r.cells, _, _ = read(line, true)
	}
	if errors.Is(err, csv.ErrQuote) {
		r.doubt = "a quote is not closed where its cell ends; check the name"
	}
	return r, size
}

var (
	commentMark     = regexp.MustCompile(`^\s*"?(#|//|;)`)
	spaceAfterQuote = regexp.MustCompile(`" +([,;\t|]|$)`)

	// Spreadsheets add these to a number: '0101, ="0101", 101.0.
	decorated  = regexp.MustCompile(`^(?:'|=")?(.*?)(?:[.,]00?)?"?$`)
	scientific = regexp.MustCompile(`^(\d)[.,](\d+)e\+?0*(\d)$`)
	grouped    = regexp.MustCompile(`^[1-9]\d{0,2}([,.'’ ]\d{3})+$`)
)

// parseNumber reads a radio or talkgroup number. It returns 0 for anything else.
func parseNumber(cell string, base int) uint32 {
	n, err := strconv.ParseUint(cell, base, 32)
	if err == nil {
		return uint32(n)
	}
	cell = strings.ToLower(decorated.FindStringSubmatch(width.Fold.String(cell))[1])
	// An exponent is taken only where no digit can have been rounded away.
	if m := scientific.FindStringSubmatch(cell); m != nil && base == 10 && m[3] == strconv.Itoa(len(m[2])) {
		cell = m[1] + m[2]
	}
	if digits, hex := strings.CutPrefix(cell, "0x"); hex {
		cell, base = digits, 16
	} else if base == 10 && grouped.MatchString(cell) {
		cell = strings.NewReplacer(",", "", ".", "", "'", "", "’", "", " ", "").Replace(cell)
	}
	if n, err = strconv.ParseUint(cell, base, 32); err != nil {
		return 0
	}
	return uint32(n)
}

func isNumber(cell string) bool { return parseNumber(cell, 10) != 0 }
