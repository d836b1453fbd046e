// The banner and the console compile against this file, so it imports nothing.

/** The answer to `GET /impersonation`. */
export interface BrowserState {
  /** Whether browser mode is on. */
  readonly available: boolean
  /** Null where the browser has no cookie. */
  readonly impersonation: Running | Refused | null
}

/** The browser has a cookie, and the switch that it asks for is granted. */
export interface Running {
  readonly user: string
  readonly displayName: string
  readonly caller: string
  /** This is a duration and not a time of day, since the browser's clock may be wrong. */
  readonly secondsLeft: number
  readonly returnTo: string | null
  readonly refusal?: undefined
}

/** The browser has a cookie, and every request that carries it is refused. */
export interface Refused {
  readonly returnTo: string | null
  readonly refusal: { readonly code: string; readonly message: string }
}
