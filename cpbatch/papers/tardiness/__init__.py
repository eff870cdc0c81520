"""The methods of Mönch and Almeder: weighted tardiness with full batches and no releases."""
