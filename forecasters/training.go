package forecasters

// Training holds the hyperparameters that all neural models share.
//
// The latest fifth of the history, and at most a week, is held out. Training stops when the loss
// there has stopped falling, and keeps the weights that did best on it.
type Training struct {
	// Context is the number of past steps that the network reads. A short history shortens it.
	Context int `param:"context" range:"1,2016" search:"36,72,144"`
	// Deseason has the network forecast how far demand is from its daily and weekly profile,
	// which a few days of history teach far better than demand itself.
	Deseason bool `param:"deseason" search:"false,true"`
	// Steps is the greatest number of optimiser steps, each on Batch windows.
	Steps int `param:"steps" range:"1,1000000"`
	Batch int `param:"batch" range:"1,1024" search:"16,32,64"`
	// Rate is the learning rate, and Decay the weight decay.
	Rate  float64 `param:"rate" range:"0.000001,1" search:"0.0003,0.001,0.003,0.01"`
	Decay float64 `param:"decay" range:"0,1" search:"0,0.01,0.1"`
	// Patience is the number of steps without a better held-out loss after which training stops.
	Patience int `param:"patience" range:"1,1000000"`
}
