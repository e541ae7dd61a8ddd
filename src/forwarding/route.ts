/** A Route's words, where one is kept in a typed array. */
export const enum Saved {
  Instance,
  Flow,
  Relayed,
  SourceVersion,
  Path,
  Header,
  Id,
  Ttl,
  Tos,
  Words,
}

/** What has been decided about the packet in hand. One object is reused for every packet. */
export class Route {
  instance = 0;
  flow = 0;
  /** It came from the underlay, not from the site. */
  relayed = false;
  sourceVersion = 0;
  path = 0;
  /** The first word of its LISP header. */
  header = 0;
  /** For the Instance ID field. */
  id = 0;
  /** Of the outer header. */
  ttl = 0;
  tos = 0;

  save(words: Int32Array, at: number): void {
    words[at + Saved.Instance] = this.instance;
    words[at + Saved.Flow] = this.flow;
    words[at + Saved.Relayed] = this.relayed ? 1 : 0;
    words[at + Saved.SourceVersion] = this.sourceVersion;
    words[at + Saved.Path] = this.path;
    words[at + Saved.Header] = this.header;
    words[at + Saved.Id] = this.id;
    words[at + Saved.Ttl] = this.ttl;
    words[at + Saved.Tos] = this.tos;
  }

  load(words: Int32Array, at: number): void {
    this.instance = words[at + Saved.Instance];
    this.flow = words[at + Saved.Flow];
    this.relayed = words[at + Saved.Relayed] !== 0;
    this.sourceVersion = words[at + Saved.SourceVersion];
    this.path = words[at + Saved.Path];
    this.header = words[at + Saved.Header];
    this.id = words[at + Saved.Id];
    this.ttl = words[at + Saved.Ttl];
    this.tos = words[at + Saved.Tos];
  }
}
