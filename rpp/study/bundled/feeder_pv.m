function mpc = feeder_pv
% An invented 110/20 kV substation. One feeder has the load, and the other the PV.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.05	0.95;
	2	1	2.0	0.6	0	0	1	1	0	20	1	1.05	0.95;
	3	1	1.3	0.62	0	0	1	1	0	20	1	1.05	0.95;
	4	1	1.3	0.62	0	0	1	1	0	20	1	1.05	0.95;
	5	1	1.3	0.62	0	0	1	1	0	20	1	1.05	0.95;
	6	1	1.3	0.62	0	0	1	1	0	20	1	1.05	0.95;
	7	1	1.3	0.62	0	0	1	1	0	20	1	1.05	0.95;
	8	1	1.3	0.62	0	0	1	1	0	20	1	1.05	0.95;
	9	1	0.25	0.08	0	0	1	1	0	20	1	1.05	0.95;
	10	1	0.25	0.08	0	0	1	1	0	20	1	1.05	0.95;
	11	1	0.25	0.08	0	0	1	1	0	20	1	1.05	0.95;
	12	1	0.25	0.08	0	0	1	1	0	20	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	50	-50	1	100	1	50	-50;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status
mpc.branch = [
	1	2	0.016	0.48	0	25	0	0	1	0	1;
	2	3	0.16	0.26	0	12	0	0	0	0	1;
	3	4	0.16	0.26	0	12	0	0	0	0	1;
	4	5	0.16	0.26	0	12	0	0	0	0	1;
	5	6	0.16	0.26	0	12	0	0	0	0	1;
	6	7	0.16	0.26	0	12	0	0	0	0	1;
	7	8	0.16	0.26	0	12	0	0	0	0	1;
	2	9	0.13	0.2	0	12	0	0	0	0	1;
	9	10	0.13	0.2	0	12	0	0	0	0	1;
	10	11	0.13	0.2	0	12	0	0	0	0	1;
	11	12	0.13	0.2	0	12	0	0	0	0	1;
];

%	branch	lowest	highest	step
mpc.tap_range = [
	1	0.88	1.12	0.01;
];
