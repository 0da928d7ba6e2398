/** The key under which a controller holds the name of the method that the request was sent to. */
export const ACTION = Symbol("action");
