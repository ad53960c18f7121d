import { type DestinationStream, type Logger, pino } from "pino";

/** One JSON object a line. */
export function createLog(level: string, destination?: DestinationStream): Logger {
  const formatters = { level: (name: string) => ({ level: name }) };
  return pino({ level, base: null, formatters, timestamp: pino.stdTimeFunctions.isoTime }, destination);
}
