export const LENGTH = 10_000_000;

export function ramp(): Float64Array {
  return new Float64Array(LENGTH).map((_, i) => i);
}

export const isRamp = (array: Float64Array): boolean => array.length === LENGTH && array[LENGTH - 1] === LENGTH - 1;
