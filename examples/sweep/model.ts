/** The function of the sweep, in a module of its own so that workers can import it. */

/** The Lyapunov exponent of the logistic map at a growth rate: above zero, the map is chaotic. */
export function lyapunov(rate: number, steps: number): number {
  let [x, sum] = [0.4, 0];
  for (let step = 0; step < steps; step++) {
    x = rate * x * (1 - x);
    sum += Math.log(Math.abs(rate * (1 - 2 * x)));
  }
  return sum / steps;
}
