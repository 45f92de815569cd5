A half-wave rectifier is switched on
V1 mains 0 SIN(0 12 50)
Rshunt shunt 0 0.1
Rwinding mains a {{R}}
Lleakage a b {{L}}
D1 b out rectifier
C1 out shunt {{C}}
Rload out shunt {{load}}
.model rectifier D(IS=10n N=1.8)
.options method=gear
.tran 50u 80m
.print tran v(out) v(shunt)
.end
