// Requests. Addresses are relative, so each carries the token in the page's own address.

const GONE = "The server does not answer. If it was stopped, start `vlhsa serve` again to carry on.";

export async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error(GONE);
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export function post(path, body = {}) {
  if (body instanceof FormData) return request(path, { method: "POST", body });
  return request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

export async function download(path, body) {
  const response = await post(path, body);
  const link = document.createElement("a");
  link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
