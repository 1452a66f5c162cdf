package options

import "github.com/gpurecon/gpurecon/internal/formats"

// Storing says what kind of numbers the output holds.
var Storing = Group{Title: "Storing", Finish: finishStoring, Options: []Option{
	{Names: "type", Default: "floats", Usage: "the `TYPE` of the output's numbers: float32, uint16 or uint8", Set: inFinish},
	{Names: "range", Default: "from the whole image", Set: inFinish,
		Usage: "the values `LOW:HIGH` that the least and the greatest whole number stand for"},
}}

func finishStoring(r *Request) (err error) {
	r.Run.Storage, err = formats.ParseStorage(r.Text("type"), r.Text("range"))
	if err != nil || r.Text("output") == "" {
		return err
	}
	return r.Run.Storage.Check(r.Text("output"))
}
