/* Stiff problems of our own making: kinetics, relaxation oscillators, ignition and circuits. The last four are DAEs. */
#include "small.h"

SMALL_FUNCTION(Fold)
{
  f[0] = 2e4 * (u[0] - u[0] * u[0] * u[0] - u[1]);
  f[1] = u[0];
}

SMALL_FUNCTION(Dimer)
{
  f[0] = -2 * u[0] + 500 * u[1];
  f[1] = 2 * u[0] - 500 * u[1] - 1e5 * u[1] * u[1];
}

/* Substrate, enzyme, their complex, and the product */
SMALL_FUNCTION(Enzyme)
{
  const PetscComplex binding = 3e4 * u[0] * u[1] - 2e3 * u[2], turnover = 40 * u[2];

  f[0] = -binding;
  f[1] = turnover - binding;
  f[2] = binding - turnover;
  f[3] = turnover - 0.05 * u[3];
}

/* Atomic oxygen and ozone, under a sun that rises and sets smoothly */
SMALL_FUNCTION(Ozone)
{
  const double sun = pow(sin(t / 2), 8);

  f[0] = 2e-3 * sun + 40 * sun * u[1] - 5e4 * u[0] - 8e3 * u[0] * u[1];
  f[1] = 5e4 * u[0] - 40 * sun * u[1] - 8e3 * u[0] * u[1];
}

/* Concentration and temperature in a stirred tank that ignites again and again */
SMALL_FUNCTION(Reactor)
{
  const PetscComplex rate = 0.11 * u[0] * cexp(u[1] / (1 + 0.02 * u[1]));

  f[0] = 1 - u[0] - rate;
  f[1] = 22 * rate - 4 * u[1];
}

/* The potential and the gate of a membrane that fires */
SMALL_FUNCTION(Neuron)
{
  f[0] = 300 * (0.45 - 0.5 * (u[0] + 0.5) - 2 * u[1] * (u[0] + 0.7) - 0.55 * (1 + ctanh((u[0] + 0.01) / 0.15)) * (u[0] - 1) - 0.3);
  f[1] = ccosh((u[0] - 0.1) / 0.29) * ((1 + ctanh((u[0] - 0.1) / 0.145)) / 2 - u[1]);
}

/* Fuel, oxidiser, three radicals and the product of a branching chain */
SMALL_FUNCTION(Radicals)
{
  const PetscComplex start = 1e-3 * u[0] * u[1], branch = 2e3 * u[2] * u[1], carry = 1e5 * u[3] * u[0], end = 4e4 * u[4] * u[0],
                     loss = 1900 * u[2] + 1e7 * u[2] * u[2];

  f[0] = -start - carry - end;
  f[1] = -start - branch;
  f[2] = start - branch + carry + end - loss;
  f[3] = start + branch - carry + end;
  f[4] = branch - end;
  f[5] = carry;
}

/* Six compartments whose rates span five decades, with a saturating outflow and a periodic dose */
SMALL_FUNCTION(Cascade)
{
  PetscComplex inflow = 1 + sin(3 * t);

  for (int i = 0; i < 6; i++) {
    const PetscComplex outflow = pow(10, (5 * i) % 6) * u[i] / (1 + u[i]) * 3;

    f[i]   = inflow - outflow;
    inflow = outflow;
  }
}

/* A damped bead on a stiffening spring, dragged along */
SMALL_FUNCTION(Bead)
{
  const PetscComplex stretch = u[0] - sin(t) * sin(t);

  f[0] = u[1];
  f[1] = -2e3 * u[1] - 3e3 * stretch * (1 + 30 * stretch * stretch);
}

/* Prey that lives a thousand times faster than its predators */
SMALL_FUNCTION(Predators)
{
  const PetscComplex eaten = u[0] * u[1] / (0.3 + u[0]);

  f[0] = 1e3 * (0.01 + u[0] * (1 - u[0]) - eaten);
  f[1] = eaten - 0.35 * u[1] - u[1] * u[2];
  f[2] = 0.3 * u[2] * (u[1] - 0.25);
}

/* The voltages on a capacitor and behind a resistor, with a diode between them */
SMALL_FUNCTION(Rectifier)
{
  const PetscComplex current = 1e-12 * (cexp((u[1] - u[0]) / 0.026) - 1);

  f[0] = current - u[0] / 1000;
  f[1] = 10 * sin(100 * PETSC_PI * t) - u[1] - current;
}

/* Two slow reactions, a fast equilibrium and a conservation law */
SMALL_FUNCTION(Equilibrium)
{
  f[0] = -30 * u[0] * u[2] + 0.2 * u[1];
  f[1] = 30 * u[0] * u[2] - 0.2 * u[1] - 400 * u[1] * u[1];
  f[2] = u[2] * u[2] - 0.01 * u[3];
  f[3] = u[0] + 2 * u[1] + u[2] + u[3] - 2.1;
}

/* A coupling capacitor that touches no ground, so that no row is algebraic, into a load that saturates */
SMALL_FUNCTION(Coupling)
{
  const PetscComplex through = 2e-3 * csinh(3 * (u[1] - u[2]));

  f[0] = (2 * sin(40 * t) * sin(3 * t) - u[0]) / 50;
  f[1] = -u[1] / 2e3 - through;
  f[2] = through - u[2] / 300;
}

/* A tank that drains through a valve, whose flow is implicit */
SMALL_FUNCTION(Valve)
{
  f[0] = 1 + 0.8 * cos(2 * t) - u[2];
  f[1] = 500 * (u[0] - u[1] - 0.2 * u[2]);
  f[2] = u[1] - u[2] * (0.05 + u[2] * u[2]);
}

const Small smallproblems[] = {
  {.name = "fold", .n = 2, .f = Fold, .initial = {1, 0}, .end = 3, .floor = 1},
  {.name = "dimer", .n = 2, .f = Dimer, .initial = {1, 0}, .end = 1e8, .floor = 1e-8},
  {.name = "enzyme", .n = 4, .f = Enzyme, .initial = {1, 1e-3}, .end = 40, .floor = 1e-4},
  {.name = "ozone", .n = 2, .f = Ozone, .initial = {0, 0.01}, .end = 21, .floor = 1e-5},
  {.name = "reactor", .n = 2, .f = Reactor, .initial = {1, 0}, .end = 6, .floor = 1e-2},
  {.name = "neuron", .n = 2, .f = Neuron, .initial = {-0.4, 0}, .end = 5, .floor = 1},
  {.name = "radicals", .n = 6, .f = Radicals, .initial = {2, 1}, .end = 300, .floor = 1e-6},
  {.name = "cascade", .n = 6, .f = Cascade, .end = 12, .floor = 1e-3},
  {.name = "bead", .n = 2, .f = Bead, .initial = {0.5, 0}, .end = 10, .floor = 1},
  {.name = "predators", .n = 3, .f = Predators, .initial = {0.5, 0.2, 0.1}, .end = 25, .floor = 1e-2},
  {.name = "rectifier", .n = 2, .f = Rectifier, .end = 0.1, .floor = 1e-2, .massive = PETSC_TRUE, .mass = {{1e-4}}},
  {.name = "equilibrium", .n = 4, .f = Equilibrium, .initial = {1, 0, 0.1, 1}, .end = 50, .floor = 1e-3, .massive = PETSC_TRUE, .mass = {{1}, {0, 1}}},
  {.name = "coupling", .n = 3, .f = Coupling, .end = 1.3, .floor = 1, .massive = PETSC_TRUE, .mass = {{1e-4, -1e-4}, {-1e-4, 1e-4}, {0, 0, 1e-6}}},
  {.name = "valve", .n = 3, .f = Valve, .initial = {2, 1.05, 1}, .end = 15, .floor = 1, .massive = PETSC_TRUE, .mass = {{1}, {0, 1}}},
};
const int smallcount = PETSC_STATIC_ARRAY_LENGTH(smallproblems);

const Small *SmallFind(const char name[])
{
  int i = 0;

  while (i < smallcount - 1 && strcmp(smallproblems[i].name, name) != 0) i++;
  return &smallproblems[i];
}
