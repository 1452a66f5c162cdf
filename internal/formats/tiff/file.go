package tiff

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/gpurecon/gpurecon/internal/formats/array"
	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// contents is what one file's directories say.
type contents struct {
	pages    []page
	bigTIFF  bool
	shape    []int      // as tifffile records it, or nil
	spacing  [3]float64 // z, y and x as ImageJ records them, or zeros
	origin   []float64  // z, y and x, or nil
	unit     string
	mapping  array.Mapping
	warnings []string
}

func parse(r io.ReaderAt, size int64) (*contents, error) {
	p, offset, err := newParser(r, size)
	if err != nil {
		return nil, err
	}
	c := &contents{bigTIFF: p.word == 8}
	promised := 0
	for seen := map[int64]bool{}; offset != 0; {
		if seen[offset] || len(seen) == maxPages || len(c.pages) > maxPages {
			return nil, fmt.Errorf("its pages form a loop, or exceed the limit of %d: %w", maxPages, array.ErrTruncated)
		}
		seen[offset] = true
		var d directory
		d, offset = p.directory(offset)
		if p.first(d, tagSubfile, 0)&5 != 0 { // a thumbnail or a transparency mask
			continue
		}
		pages, err := p.pages(d)
		if err != nil {
			return nil, err
		}
		if c.pages == nil {
			promised = c.describe(p, d, len(pages))
		}
		c.pages = append(c.pages, pages...)
	}
	if c.pages == nil {
		p.damaged("it holds no image")
	}
	if p.err != nil {
		return nil, p.err
	}
	if err := c.extend(promised, size); err != nil {
		return nil, err
	}
	return c, c.checkTotal(size)
}

// describe reads the first page's metadata, and returns the number of pages that it promises.
func (c *contents) describe(p *parser, d directory, planes int) int {
	if orientation := p.first(d, tagOrientation, 1); orientation > 1 {
		c.warnings = append(c.warnings, fmt.Sprintf("its orientation tag (%d) is not applied: rows and columns are read as stored",
			orientation))
	}
	description := p.text(d, tagDescription)
	var shaped struct {
		Shape     []int
		Truncated bool
	}
	if json.Unmarshal([]byte(description), &shaped) == nil && len(shaped.Shape) > 0 && array.CheckShape(shaped.Shape) == nil {
		if c.shape = shaped.Shape; shaped.Truncated {
			return array.Len(c.shape[:max(0, len(c.shape)-2)])
		}
		return 0
	}
	if planes > 1 {
		c.warnings = append(c.warnings, fmt.Sprintf("its %d colour planes are read as %d images", planes, planes))
	}
	if !strings.HasPrefix(description, "ImageJ=") {
		return 0
	}
	c.mapping = array.FindMapping(description)
	keys := map[string]string{}
	for line := range strings.Lines(description) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		keys[key] = value
	}
	return c.imageJ(keys, p.reciprocal(d, tagYResolution), p.reciprocal(d, tagXResolution))
}

func (c *contents) imageJ(keys map[string]string, y, x float64) (images int) {
	count := func(key string) int {
		n, _ := strconv.ParseInt(keys[key], 10, 32)
		return max(1, int(n))
	}
	if unit := keys["unit"]; unit != "" && x > 0 && y > 0 {
		z, err := strconv.ParseFloat(keys["spacing"], 64)
		if err != nil || !(z > 0) {
			z = 1
		}
		c.spacing = [3]float64{z, y, x}
		c.readUnit(unit)
		c.readOrigin(keys)
	}
	channels, slices, frames := count("channels"), count("slices"), count("frames")
	if max(channels, slices, frames) < count("images") && channels*slices*frames > 1 {
		c.warnings = append(c.warnings, fmt.Sprintf("its %d frames of %d slices of %d channels are read as one stack", frames, slices,
			channels))
	}
	return count("images")
}

// readUnit takes ImageJ's unit, which may have a factor before it, as in "1e-10 mm".
func (c *contents) readUnit(unit string) {
	before, after, _ := strings.Cut(unit, " ")
	if factor, err := text.ParseFloat(before); err == nil && factor > 0 && after != "" {
		floats.Scale(factor, c.spacing[:])
		unit = after
	}
	if unit != unknownUnit && unit != "pixel" {
		c.unit = strings.Replace(unit, `\u00B5`, "u", 1)
	}
}

// readOrigin takes the place of the coordinates' zero, in pixels, if y falls with the row as ours does.
func (c *contents) readOrigin(keys map[string]string) {
	if keys["inverty"] != "true" {
		return
	}
	for k, axis := range imageJAxes {
		pixels, _ := text.ParseFloat(keys[axis.key])
		c.origin = append(c.origin, axis.sign*pixels*c.spacing[k])
	}
}

// extend adds the pages that follow the first without directories of their own,
// as ImageJ stores a stack of over 4 GiB.
func (c *contents) extend(promised int, size int64) error {
	if promised <= len(c.pages) {
		return nil
	}
	first := c.pages[0]
	step := int64(first.height) * int64(first.storedRowBytes())
	plain := len(c.pages) == 1 && first.compression == uncompressed && first.chunkWidth == first.width
	if !plain || promised > maxPages || int64(promised) > (size-first.offsets[0])/step {
		return fmt.Errorf("it lacks some of the %d images that it promises: %w", promised, array.ErrTruncated)
	}
	first.chunkHeight, first.counts = first.height, []int64{step}
	for k := 1; k < promised; k++ {
		first.offsets = []int64{first.offsets[0] + step}
		c.pages = append(c.pages, first)
	}
	return nil
}

// checkTotal refuses pages that together claim more than the file can hold, as
// they can by sharing their data.
func (c *contents) checkTotal(size int64) error {
	var plain, packed int64
	for k := range c.pages {
		g := &c.pages[k]
		bytes := int64(g.height) * int64(g.across()) * int64(g.storedRowBytes())
		if g.compression == uncompressed {
			plain += bytes
		} else {
			packed += bytes / g.extraExpansion()
		}
		if err := array.CheckStored(plain, size); err != nil {
			return err
		}
		if err := array.CheckExpansion(packed, size); err != nil {
			return err
		}
	}
	return nil
}
