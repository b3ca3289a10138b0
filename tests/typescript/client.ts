// This is only compiled. Each `@ts-expect-error` fails the compilation if the types allow the line after it.
import createClient from "openapi-fetch";
import type { paths } from "./generated/api.js";

const client = createClient<paths>();

export async function tallest(): Promise<number> {
  const { data } = await client.GET("/api/v1/search", { params: { query: { cat: "print", "prop.height_cm": ">0", upcoming: "false" } } });
  const heights: number[] = [];
  for (const item of data?.items ?? []) {
    if (item.category === "print") {
      heights.push(item.height_cm ?? 0);
      const techniques: ("oil" | "ink")[] = item.technique ?? [];
      // @ts-expect-error A height is no text.
      techniques.join(item.height_cm ?? "");
    }
  }
  return Math.max(...heights);
}

export async function add(): Promise<void> {
  await client.POST("/api/v1/resources", { body: { category: "print", height_cm: 12.5, technique: ["ink"] } });
  // @ts-expect-error Wax is not among the choices.
  await client.POST("/api/v1/resources", { body: { category: "print", technique: ["wax"] } });
}
