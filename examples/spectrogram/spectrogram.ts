/** A short-time Fourier transform. */

export interface Spectrogram {
  frames: number;
  bins: number;
  /** Frame after frame. */
  power: Float32Array;
}

/** In place, for a length that is a power of two. `cos` and `sin` cover half a turn. */
function fft(re: Float64Array, im: Float64Array, cos: Float64Array, sin: Float64Array): void {
  const size = re.length;
  for (let i = 1, j = 0; i < size; i++) {
    let bit = size >> 1;
    for (; j & bit; bit >>= 1) j ^= bit;
    j |= bit;
    if (i < j) [re[i], re[j], im[i], im[j]] = [re[j], re[i], im[j], im[i]];
  }
  for (let half = 1; half < size; half *= 2) {
    const stride = size / half / 2;
    for (let start = 0; start < size; start += 2 * half) {
      for (let k = 0, a = start, b = start + half; k < half; k++, a++, b++) {
        const turnedRe = re[b] * cos[k * stride] + im[b] * sin[k * stride];
        const turnedIm = im[b] * cos[k * stride] - re[b] * sin[k * stride];
        re[b] = re[a] - turnedRe;
        im[b] = im[a] - turnedIm;
        re[a] += turnedRe;
        im[a] += turnedIm;
      }
    }
  }
}

/** Hann windows that overlap by three quarters. */
export function spectrogram(signal: Float64Array, windowSize: number): Spectrogram {
  const [hop, bins] = [windowSize / 4, windowSize / 2];
  const frames = Math.floor((signal.length - windowSize) / hop) + 1;
  const wave = (length: number, shape: (angle: number) => number) =>
    Float64Array.from({ length }, (_, i) => shape(2 * Math.PI * i / windowSize));
  const [cos, sin, hann] = [
    wave(bins, Math.cos),
    wave(bins, Math.sin),
    wave(windowSize, (angle) => (1 - Math.cos(angle)) / 2),
  ];
  const [re, im] = [new Float64Array(windowSize), new Float64Array(windowSize)];
  const power = new Float32Array(frames * bins);
  for (let frame = 0; frame < frames; frame++) {
    for (let i = 0; i < windowSize; i++) re[i] = signal[frame * hop + i] * hann[i];
    fft(re, im.fill(0), cos, sin);
    for (let bin = 0; bin < bins; bin++) power[frame * bins + bin] = re[bin] ** 2 + im[bin] ** 2;
  }
  return { frames, bins, power };
}
