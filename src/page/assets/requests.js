// Requests to the server, and the answers that it has given about one network.

export const NO_ANSWER = "p4reroute does not answer. Is it still running?";
/** At most this many answers are kept. */
const KEPT = 100;

/** The server's statuses for a question that is at fault, and for one about a network that it no longer has. */
const [BAD_REQUEST, CONFLICT] = [400, 409];

export async function ask(topic, question = {}, signal = null) {
  let response;
  try {
    response = await fetch(`api/${topic}?${new URLSearchParams(question)}`, { signal });
    if (response.ok) return await response.json();
  } catch {
    throw new Error(NO_ANSWER);
  }
  const message = (await response.text()) || `The server answers with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

export class Answers {
  /** Each question's `{value, error}`, which has neither until the answer comes. */
  known = new Map();
  /** For each topic, the value that `get` last had. */
  last = new Map();
  requests = new AbortController();

  /** `network` is the id that the server has given it. `onAnswer` is called whenever one comes. */
  constructor(network, onAnswer) {
    Object.assign(this, { network, onAnswer });
  }

  /** What is known so far. The question is sent if it is new. */
  get(topic, question) {
    const key = `${topic}?${new URLSearchParams(question)}`;
    const answer = this.known.get(key) ?? this.send(topic, question);
    this.known.delete(key);
    this.known.set(key, answer);
    if (this.known.size > KEPT) this.known.delete(this.known.keys().next().value);
    if (answer.value || answer.error) this.last.set(topic, answer.value);
    return { ...answer, last: this.last.get(topic) };
  }

  send(topic, question) {
    const answer = {};
    ask(topic, { ...question, network: this.network }, this.requests.signal)
      // A conflict needs no message: the next poll brings the new network.
      .then((value) => (answer.value = value), (error) => (answer.error = error.status === CONFLICT ? null : error))
      .then(this.onAnswer);
    return answer;
  }

  /** Has `get` send again the questions that have failed, and says whether there are any. */
  forgetFailures() {
    const failed = [...this.known].filter(([, { error }]) => error && error.status !== BAD_REQUEST);
    for (const [key] of failed) this.known.delete(key);
    return failed.length > 0;
  }
}
