/**
 * Caches the replies of a language model, whole and streamed, and embeddings. Start `stand_in.ts`, then run this twice:
 * the second run makes no request. With `LOAD_OR_RUN=only`, a question that is not stored is an error.
 */
import process from "node:process";
import OpenAI from "openai";
import { createCache } from "../../mod.ts";

const client = new OpenAI({ baseURL: process.argv[2] ?? "http://127.0.0.1:8787/v1", apiKey: "not-a-real-key" });
const { cached, cachedEach } = createCache({ maxAge: "30d", staleIfError: true, verbose: true });

const requestFor = (question: string) => ({
  model: "stand-in",
  messages: [{ role: "user" as const, content: question }],
});

const ask = cached(async (question: string) => {
  const reply = await client.chat.completions.create(requestFor(question));
  return reply.choices[0].message.content;
}, { storeIf: (text) => Boolean(text) });

const askStreaming = cached(async function* (question: string) {
  for await (const chunk of await client.chat.completions.create({ ...requestFor(question), stream: true })) {
    yield chunk.choices[0].delta.content ?? "";
  }
});

const embed = cachedEach(async (input: string[]) => {
  const { data } = await client.embeddings.create({ model: "stand-in", input, encoding_format: "float" });
  return data.map(({ embedding }) => embedding);
}, { size: 100, concurrency: 4 });

console.log(await ask("Why is the sky blue?"));

for await (const word of await askStreaming("Why is the sea salty?")) process.stdout.write(word);
console.log();

await embed(["sky", "sea"]);
console.log(JSON.stringify(await embed(["salt", "sky", "sea"]))); // Sends only "salt".
