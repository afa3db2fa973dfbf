/** A stand-in for a language model, on loopback. It speaks enough of OpenAI's protocol for this example. */
import { createServer, type ServerResponse } from "node:http";
import process from "node:process";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

interface ChatRequest {
  messages: { content: string }[];
  stream?: boolean;
}

const PORT = Number(process.argv[2] ?? 8787);
const MS_PER_WORD = 40;

function answerTo(question: string): string[] {
  return `You asked "${question}", and that is a good question.`.split(/(?<= )/);
}

async function answer({ messages, stream }: ChatRequest, response: ServerResponse): Promise<void> {
  const words = answerTo(messages.at(-1)!.content);
  response.setHeader("content-type", stream ? "text/event-stream" : "application/json");
  for (const content of words) {
    await sleep(MS_PER_WORD);
    if (stream) response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
  }
  response.end(stream ? "data: [DONE]\n\n" : JSON.stringify({ choices: [{ message: { content: words.join("") } }] }));
}

function embed({ input }: { input: string[] }, response: ServerResponse): void {
  const data = input.map((text) => ({ embedding: [..."aes"].map((letter) => text.split(letter).length - 1) }));
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ data }));
}

const server = createServer(async (request, response) => {
  console.log(`${request.method} ${request.url}`);
  const body = await json(request);
  if (request.url!.endsWith("/embeddings")) embed(body as { input: string[] }, response);
  else await answer(body as ChatRequest, response);
});

server.listen(PORT, "127.0.0.1", () => {
  console.log(`Listening on http://127.0.0.1:${(server.address() as { port: number }).port}/v1`);
});
