function mpc = grid
%   stored
%   Two units compete for one city, over a triangle with one weak line.
%   Made for pspa-agents.
mpc.version = '2';
mpc.pspa_format_version = 1;
mpc.baseMVA = 100;

% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1.02	0	110	1	1.1	0.9;
	2	2	0	0	0	0	1	1	0	0	1	1.1	0.9;
	3	1	180	30	1	5	1	1	0	0	1	1.1	0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	1	100	0	90	-80	1.02	100	1	200	10	0	0	0	0	0	0	0	0	0	0	0;
	2	80	0	Inf	-Inf	1	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0;
	3	0	2	Inf	-Inf	1	100	0	20	0	0	0	0	0	0	0	0	0	0	0	0;
];

% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
	1	2	0.01	0.1	0	0	0	0	0.99	1.5	1	-360	360;
	1	3	0.01	0.1	0.02	90	0	0	0	0	1	-360	360;
	2	3	0.01	0.1	0	0	0	0	0	0	1	-360	360;
];

% model startup shutdown n, then c(n-1) ... c0, or x1 y1 ... xn yn
mpc.gencost = [
	2	0	0	3	0.05	10	0	0	0	0;
	1	0	0	3	0	0	60	1000	200	4400;
	2	0	0	2	40	5	0	0	0	0;
];

mpc.bus_name = {
	'Mine';
	'Port';
	'Città';
};
