package solvers

// sart is sirt in blocks, which is the SART of Andersen and Kak.
var sart = method{
	Method:  Method{Name: "sart", Summary: "sirt in blocks of views: the same image in fewer iterations"},
	options: common | inBlocks | relax,
	traits:  traits{alwaysInBlocks: true},
	blocks:  10,
	steps:   100,
	prepare: prepareSIRT,
}
