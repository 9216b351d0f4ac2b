function mpc = five_bus
% A synthetic case of five buses, with a phase-shifting transformer and a piecewise linear cost.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	10	3	0	0	0	0	1	1	0	230	1	1.06	0.94;
	20	2	40	12	0	0	1	1	0	230	1	1.06	0.94;
	30	1	110.5	35	2	15	1	1	0	230	1	1.06	0.94;
	40	1	60	20	0	0	1	1	0	110	1	1.06	0.94;
	50	4	5	1	0	0	1	1	0	110	1	1.06	0.94;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	10	0	0	120	-120	1	100	1	250	10;
	20	0	0	80	-80	1	100	1	150	0;
	40	0	0	30	-30	1	100	0	50	0;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	10	20	0.01	0.08	0.04	0	0	0	0	0	1	-360	360;
	10	30	0.015	0.1	0.05	90	0	0	0	0	1	-30	30;
	20	30	0.02	0.12	0.03	120	0	0	0	0	1	-30	30;
	20	40	0.002	0.09	0	100	0	0	0.98	2	1	0	0;
	30	40	0.03	0.2	0.01	60	0	0	0	0	1	-30	30;
];

%	model	startup	shutdown	n	points or coefficients
mpc.gencost = [
	2	0	0	2	18	100	0	0	0	0;
	1	0	0	3	0	0	50	1500	150	5500;
	2	0	0	2	10	0	0	0	0	0;
];
